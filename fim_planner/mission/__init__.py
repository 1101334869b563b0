"""A flight under way."""

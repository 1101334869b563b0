"""From readings to a belief about each target."""

"""Lanes that lie edge to edge, for a swath that is narrow beside the belief."""

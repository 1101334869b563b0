"""Staying inside an airspace: escapes, the guard, and ways round."""

"""The aircraft's track, from a file apart from the readings: a module for each kind."""

"""How several processes share one flight: who belongs to it, and who writes its log."""

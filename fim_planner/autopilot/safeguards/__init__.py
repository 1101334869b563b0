"""What an autopilot does by itself, as its parameters tell: fences, failsafes and stopping."""

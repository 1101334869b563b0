"""The aircraft, the prior, the sensors and the information that they collect."""

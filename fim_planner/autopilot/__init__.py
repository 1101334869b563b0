"""MAVLink for ArduPlane and PX4, and the formats of ground stations."""

"""Time, satellites, signals, coordinates, and the message types that everyone shares."""

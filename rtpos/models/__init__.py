"""What happens to a signal between the two antennas, and to the ground under one."""

"""A simulated receiver and its corrections, with injectable faults."""

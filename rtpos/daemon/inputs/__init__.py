"""Where bytes come from: serial ports, TCP, NTRIP and files."""

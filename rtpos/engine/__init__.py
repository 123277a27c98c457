"""Messages in, solutions and events out."""

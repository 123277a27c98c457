"""Bytes or text to and from the shared message types."""

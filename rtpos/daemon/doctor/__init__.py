"""Listens to the inputs for a while, and says what is missing and what to do about it."""

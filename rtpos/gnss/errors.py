"""Failures that reach the user as one line."""


class RtposError(Exception):
    """A failure whose message names its cause."""


class InputError(RtposError):
    """An input could not be read, or gave no position. Exit status 1."""


class UsageError(RtposError):
    """A wrong option or configuration. Exit status 2."""

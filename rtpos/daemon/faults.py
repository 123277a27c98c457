"""A fault of our own in one line, with enough to find it."""

import traceback
from pathlib import Path


def describe_fault(error: BaseException) -> str:
    frame = traceback.extract_tb(error.__traceback__)[-1]
    return f"{error!r} at {Path(frame.filename).name}:{frame.lineno}"

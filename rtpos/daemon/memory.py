"""Hands freed memory back to the system."""

import asyncio
import ctypes

TRIM_EVERY_S = 60.0


async def keep_trimmed() -> None:
    """The filter's matrices change size all day, and leave holes that glibc would hold on to."""
    trim = getattr(ctypes.CDLL(None), "malloc_trim", None)
    while trim is not None:
        await asyncio.sleep(TRIM_EVERY_S)
        trim(0)

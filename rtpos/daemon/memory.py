"""Keeps glibc from holding on to memory that the daemon has freed."""

import asyncio
import ctypes

TRIM_EVERY_S = 60.0
_M_ARENA_MAX = -8  # mallopt(3)


async def keep_trimmed() -> None:
    """The filter's matrices change size all day and leave holes; each thread would add a heap."""
    libc = ctypes.CDLL(None)
    if not hasattr(libc, "malloc_trim"):
        return
    libc.mallopt(_M_ARENA_MAX, 1)
    while True:
        await asyncio.sleep(TRIM_EVERY_S)
        libc.malloc_trim(0)

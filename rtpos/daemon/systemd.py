"""systemd's readiness and watchdog protocol (sd_notify(3)). Without systemd it does nothing."""

import asyncio
import os
import socket
from collections.abc import Callable
from contextlib import suppress

FEEDS_PER_TIMEOUT = 3  # so that one late feed is not fatal


def notify(message: str) -> None:
    if address := os.environ.get("NOTIFY_SOCKET"):
        address = "\0" + address[1:] if address.startswith("@") else address
        with suppress(OSError), socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as channel:
            channel.sendto(message.encode(), socket.MSG_DONTWAIT, address)


async def feed_watchdog(describe: Callable[[], str]) -> None:
    """Runs on the loop that does the work, so a hang there starves the watchdog.

    An input that is down does not: a restart would not bring it back.
    """
    timeout_us = os.environ.get("WATCHDOG_USEC", "")
    ours = os.environ.get("WATCHDOG_PID", str(os.getpid())) == str(os.getpid())
    while ours and timeout_us.isdecimal() and int(timeout_us):
        notify(f"WATCHDOG=1\nSTATUS={' '.join(describe().split())}")
        await asyncio.sleep(int(timeout_us) / 1e6 / FEEDS_PER_TIMEOUT)

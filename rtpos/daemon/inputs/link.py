"""What every kind of live input has in common."""

import asyncio
from abc import ABC, abstractmethod
from collections.abc import AsyncIterator
from contextlib import AbstractAsyncContextManager

PIECE_BYTES = 2048  # about one epoch, which is the unit in which work can be shed


class LinkError(Exception):
    """Why an input is down, in words for its user."""


class RefusedError(LinkError):
    """The other end does not want us, and may ban a client that keeps asking."""


class Link(ABC):
    """One way to an input, which can be opened again and again."""

    longest_retry_s: float

    @abstractmethod
    def open(self) -> AbstractAsyncContextManager[AsyncIterator[bytes]]:
        """Connect, and give the stream in pieces. LinkError or OSError says why not."""

    def explain_end(self) -> str:
        return "the other end closed the connection"

    def explain_silence(self, *, bytes_came: bool) -> str:
        """The likely reason why an open link has given no valid frame."""
        return "it sends bytes, but not RTCM 3, UBX, SBF or NMEA" if bytes_came else "it is silent"


async def pieces_of(reader: asyncio.StreamReader) -> AsyncIterator[bytes]:
    while piece := await reader.read(PIECE_BYTES):
        yield piece

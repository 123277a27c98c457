"""The two roles in this package: an output takes solutions and events, a sink takes bytes."""

import asyncio
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass

import structlog

from rtpos.gnss.solution import Event, Solution

POLL_S = 0.02

log = structlog.get_logger()
StatusSource = Callable[[], dict[str, object]]


@dataclass
class Health:
    """How one output is doing. It counts records: lines, sentences or messages."""

    name: str
    up: bool = False
    reason: str | None = None  # why it is down
    sent: int = 0
    dropped: int = 0
    queued: int = 0
    clients: int = 0
    refused_clients: int = 0
    errors: int = 0

    def working(self) -> None:
        if self.reason is not None:
            log.info("output up", output=self.name)
        self.up, self.reason = True, None

    def failing(self, reason: str) -> None:
        if reason != self.reason:
            log.warning("output down", output=self.name, reason=reason)
        self.up, self.reason = False, reason
        self.errors += 1


class Channel(ABC):
    """Something that is opened, written without waiting, and closed."""

    health: Health

    @abstractmethod
    async def open(self) -> None: ...

    async def drain(self) -> None:
        """In a lossless run, wait until what was handed over has left."""
        return

    @abstractmethod
    async def close(self) -> None: ...


class Output(Channel):
    @abstractmethod
    def publish(self, item: Solution | Event) -> None: ...


class Sink(Channel):
    @abstractmethod
    def write(self, record: bytes) -> None:
        """Send or queue the record, or drop and count it. Never waits."""

    async def deliver(self, document: bytes) -> None:
        """Wait for a consumer, and until it has taken all of this."""
        self.write(document)
        await self.drain()


async def until(condition: Callable[[], object]) -> None:
    """For what gives no signal, such as a program opening a pty."""
    while not condition():  # noqa: ASYNC110
        await asyncio.sleep(POLL_S)


def cause(error: OSError) -> str:
    return error.strerror or str(error) or type(error).__name__

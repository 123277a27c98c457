"""TCP listeners and UDP."""

import asyncio
import os
import socket
import time
from collections.abc import Callable
from typing import Any, cast

from rtpos.daemon.outputs.output import POLL_S, Health, Sink, cause, log, until
from rtpos.gnss.errors import UsageError

MAX_CLIENTS = 32
MAX_UNSENT_BYTES = 64 * 1024  # per client, and as much again asked of the kernel
STALLED_CLIENT_S = 30.0  # one that has taken nothing for this long gives up its place
RESOLVE_EVERY_S = 30.0  # the network may be absent at boot, and addresses change
DATAGRAM_BYTES = 8192  # of a document; sent one by one, so that a receiver's buffer can keep up
FIRST_RESOLVE_S = 0.3  # how long the start waits for a name


async def listen(
    health: Health, host: str, port: int, accept: Callable[[], asyncio.Protocol]
) -> asyncio.Server:
    try:
        server = await asyncio.get_running_loop().create_server(accept, host, port)
    except OSError as error:
        reason = os.strerror(error.errno) if error.errno and error.errno > 0 else cause(error)
        raise UsageError(f"{health.name}: cannot listen on {host}:{port}: {reason}") from None
    log.info("listening", output=health.name, host=host, port=server.sockets[0].getsockname()[1])
    health.working()
    return server


class Client(asyncio.Protocol):
    """One connection. What it sends is ignored."""

    def __init__(self, listener: "TcpListener") -> None:
        self._listener = listener
        self._full_since: float | None = None

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self.transport = cast(asyncio.Transport, transport)
        if not self._listener.admit(self):
            self.transport.abort()
            return
        connection = transport.get_extra_info("socket")
        connection.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, MAX_UNSENT_BYTES)
        connection.setsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1)
        self.transport.set_write_buffer_limits(MAX_UNSENT_BYTES)
        self.transport.write(self._listener.greeting())

    def connection_lost(self, error: Exception | None) -> None:
        self._listener.release(self)

    def eof_received(self) -> None:
        if self.transport.get_write_buffer_size():
            self.transport.abort()  # a plain close would wait for a reader that has gone

    def pause_writing(self) -> None:
        self._full_since = time.monotonic()

    def resume_writing(self) -> None:
        self._full_since = None

    def send(self, record: bytes) -> None:
        if self.transport.is_closing():
            return
        if self._full_since is None:
            self.transport.write(record)
            self._listener.health.sent += 1
            return
        self._listener.health.dropped += 1
        if time.monotonic() - self._full_since > STALLED_CLIENT_S:
            self.transport.abort()


class TcpListener(Sink):
    def __init__(self, health: Health, host: str, port: int, greeting: Callable[[], bytes]) -> None:
        self.health = health
        self.greeting = greeting
        self._address = host, port
        self._clients: set[Client] = set()

    async def open(self) -> None:
        self._server = await listen(self.health, *self._address, self._new_client)

    def _new_client(self) -> Client:
        return Client(self)

    def admit(self, client: Client) -> bool:
        if len(self._clients) >= MAX_CLIENTS:
            self.health.refused_clients += 1
            return False
        self._clients.add(client)
        self.health.clients = len(self._clients)
        return True

    def release(self, client: Client) -> None:
        self._clients.discard(client)
        self.health.clients = len(self._clients)

    def write(self, record: bytes) -> None:
        for client in self._clients:
            client.send(record)

    async def deliver(self, document: bytes) -> None:
        await until(lambda: self._clients)
        self.write(document)
        await until(lambda: not any(c.transport.get_write_buffer_size() for c in self._clients))

    async def close(self) -> None:
        self._server.close()
        for client in self._clients:
            client.transport.abort()  # the kernel still delivers what it has taken
        await asyncio.sleep(0)


class UdpSender(Sink):
    """A datagram per record. The host may be a broadcast or multicast address."""

    def __init__(self, health: Health, host: str, port: int) -> None:
        self.health = health
        self._host, self._port = host, port
        self._route: tuple[socket.socket, Any] | None = None

    async def open(self) -> None:
        first = asyncio.create_task(self._resolve())
        self._task = asyncio.create_task(self._keep_resolving(first))
        await asyncio.wait([first], timeout=FIRST_RESOLVE_S)

    async def _keep_resolving(self, first: asyncio.Task[None]) -> None:
        await first
        while True:
            await asyncio.sleep(RESOLVE_EVERY_S)
            await self._resolve()

    async def _resolve(self) -> None:
        loop = asyncio.get_running_loop()
        try:
            found = await loop.getaddrinfo(self._host, self._port, type=socket.SOCK_DGRAM)
            family, *_, address = min(found, key=lambda entry: entry[0])  # IPv4 before IPv6
            sender = socket.socket(family, socket.SOCK_DGRAM)
        except OSError as error:
            self.health.failing(cause(error))
            return
        sender.setblocking(False)
        sender.setsockopt(socket.SOL_SOCKET, socket.SO_BROADCAST, 1)
        self._close_socket()
        self._route = sender, address
        self.health.working()

    def write(self, record: bytes) -> None:
        if self._route is None:
            self.health.dropped += 1
            return
        sender, address = self._route
        try:
            sender.sendto(record, address)
        except BlockingIOError:
            self.health.dropped += 1
        except OSError as error:
            self.health.dropped += 1
            self.health.failing(cause(error))
        else:
            self.health.sent += 1
            self.health.working()

    async def deliver(self, document: bytes) -> None:
        await until(lambda: self.health.up or self.health.reason)
        for start in range(0, len(document), DATAGRAM_BYTES):
            self.write(document[start : start + DATAGRAM_BYTES])
            await asyncio.sleep(POLL_S)

    def _close_socket(self) -> None:
        if self._route is not None:
            self._route[0].close()

    async def close(self) -> None:
        self._task.cancel()
        self._close_socket()

"""An NTRIP 1 and 2 client (RTCM 10410.1)."""

import asyncio
import base64
import ssl
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager, suppress
from dataclasses import replace
from urllib.parse import quote

from rtpos.daemon.inputs.address import NtripAddress, authority
from rtpos.daemon.inputs.link import Cause, Link, LinkError
from rtpos.daemon.inputs.ntrip_reply import Reply, read_reply
from rtpos.daemon.inputs.source_table import Mount, read_source_table
from rtpos.daemon.inputs.tcp import connect
from rtpos.gnss.errors import UsageError

GGA_INTERVAL_S = 10.0  # what networks ask for; much faster gets a client banned
POSITION_POLL_S = 0.2  # so that the first GGA follows the first fix closely
UNLISTED_SILENCE_S = 3.0  # a mount that is in no table and stays silent is waiting for a GGA
TABLE_TIMEOUT_S = 20.0
_TABLE_STARTS = (b"STR;", b"CAS;", b"NET;", b"ENDSOURCETABLE")


async def fetch_source_table(address: NtripAddress) -> list[Mount]:
    """The mounts of the caster at `address`. LinkError says why not."""
    try:
        async with (
            asyncio.timeout(TABLE_TIMEOUT_S),
            _request(replace(address, mount=""), _tls_context(address)) as (reply, _),
        ):
            _check_status(reply, address)
            return await read_source_table(reply.body)
    except TimeoutError:
        raise LinkError("the caster did not send its source table in time") from None
    except OSError as error:
        raise LinkError(f"the connection broke: {error.strerror or error}") from None


class NtripLink(Link):
    """`gga` gives the rover's latest position as a sentence, or None before there is one."""

    longest_retry_s = 60.0

    def __init__(self, address: NtripAddress, gga: Callable[[], bytes | None]) -> None:
        if not address.mount:
            raise UsageError(f"{address} names no mount point; `rtpos mounts` lists them")
        self._address = address
        self._gga = gga
        self._tls = _tls_context(address)
        self._wants_gga = {"on": True, "off": False}.get(address.query.gga)  # None: not known yet
        self._table_asked = False
        self._streaming = False

    @asynccontextmanager
    async def open(self) -> AsyncIterator[AsyncIterator[bytes]]:
        self._streaming = False
        async with _request(self._address, self._tls) as (reply, writer):
            _check_status(reply, self._address)
            if reply.is_source_table:
                raise _unknown_mount(self._address)
            if reply.content_type == "text/html":
                raise LinkError("the reply is a web page: a wrong port, or a network's login page")
            upload = asyncio.create_task(self._upload_positions(writer))
            try:
                yield self._stream(reply.body)
            finally:
                upload.cancel()

    def explain_end(self) -> LinkError:
        return LinkError("the caster closed the connection", Cause.CLOSED)

    def explain_silence(self, *, bytes_came: bool) -> str:
        if bytes_came:
            return super().explain_silence(bytes_came=True)
        if self._wants_gga and self._gga() is None:
            return "the mount is silent: it waits for the rover's position, and there is none yet"
        hint = "" if self._wants_gga else "; if it needs the rover's position, add ?gga=on"
        return f"the mount is silent{hint}"

    async def _stream(self, body: AsyncIterator[bytes]) -> AsyncIterator[bytes]:
        async for piece in body:
            if not self._streaming and piece.startswith(_TABLE_STARTS):
                raise _unknown_mount(self._address)  # a table under a plain 200
            self._streaming |= not piece.isascii()  # header lines may follow ICY 200
            yield piece

    async def _upload_positions(self, writer: asyncio.StreamWriter) -> None:
        await self._learn_whether_gga_is_wanted()
        with suppress(OSError):  # the reading side reports a broken connection
            while self._wants_gga:
                if sentence := self._gga():
                    writer.write(sentence)
                    await writer.drain()
                await asyncio.sleep(GGA_INTERVAL_S if sentence else POSITION_POLL_S)

    async def _learn_whether_gga_is_wanted(self) -> None:
        """A position is private, so it goes only to a mount that asks or waits for it."""
        if self._wants_gga is None and not self._table_asked:
            self._table_asked = True
            with suppress(LinkError):
                for mount in await fetch_source_table(self._address):
                    if mount.name == self._address.mount:
                        self._wants_gga = mount.wants_gga
        if self._wants_gga is None:
            await asyncio.sleep(UNLISTED_SILENCE_S)
            if not self._streaming:
                self._wants_gga = True


@asynccontextmanager
async def _request(
    address: NtripAddress, tls: ssl.SSLContext | None
) -> AsyncIterator[tuple[Reply, asyncio.StreamWriter]]:
    async with connect(address.host, address.port, tls) as (reader, writer):
        writer.write(_request_text(address).encode())
        yield await read_reply(reader), writer


def _request_text(address: NtripAddress) -> str:
    version_2 = address.query.version == 2
    lines = [
        f"GET /{quote(address.mount, safe='/+,:=@')} HTTP/{'1.1' if version_2 else '1.0'}",
        f"Host: {authority(address.host, address.port)}",
        "User-Agent: NTRIP rtpos/1",  # casters tell clients from browsers by the first word
    ]
    if version_2:
        lines += ["Ntrip-Version: Ntrip/2.0", "Connection: close"]
    if address.user is not None:
        login = f"{address.user}:{address.password}".encode(errors="surrogateescape")
        lines.append(f"Authorization: Basic {base64.b64encode(login).decode()}")
    return "\r\n".join([*lines, "", ""])


def _tls_context(address: NtripAddress) -> ssl.SSLContext | None:
    try:
        return ssl.create_default_context(cafile=address.query.ca_file) if address.tls else None
    except OSError as error:
        raise UsageError(f"ca_file {address.query.ca_file}: {error.strerror}") from None


def _check_status(reply: Reply, address: NtripAddress) -> None:
    if reply.status == 401:
        fault = "wrong user or password" if address.user else "the caster wants a user and password"
        raise LinkError(f"{fault} (401)", Cause.WRONG_PASSWORD)
    if reply.status == 403:
        raise LinkError("the caster forbids this user or address (403)", Cause.FORBIDDEN)
    if reply.status == 429:
        raise LinkError("the caster finds the requests too many (429)", Cause.TOO_MANY_REQUESTS)
    if reply.status == 404 and address.mount:
        raise _unknown_mount(address)
    if reply.status != 200:
        raise LinkError(f"the caster answered with status {reply.status}")


def _unknown_mount(address: NtripAddress) -> LinkError:
    reason = f"unknown mount point {address.mount!r}, or its station is off line"
    return LinkError(reason, Cause.UNKNOWN_MOUNT)

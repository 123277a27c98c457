"""A caster's reply: NTRIP 1's own status lines, or HTTP/1.1 (RFC 9112) with its codings."""

import asyncio
import re
import zlib
from collections.abc import AsyncIterator
from dataclasses import dataclass

from rtpos.daemon.inputs.link import PIECE_BYTES, LinkError, pieces_of

MAX_HEADERS = 100  # a line is limited to 64 KiB by the stream reader
_GZIP_OR_ZLIB = 32 + zlib.MAX_WBITS


@dataclass(frozen=True, slots=True)
class Reply:
    status: int
    content_type: str
    body: AsyncIterator[bytes]

    @property
    def is_source_table(self) -> bool:
        return self.content_type == "gnss/sourcetable"


async def read_reply(reader: asyncio.StreamReader) -> Reply:
    line = await _line(reader)
    if not line:
        raise LinkError("the caster closed the connection without a reply")
    if re.match(rb"ICY 200", line):  # the stream follows at once; decoders skip any header lines
        return Reply(200, "gnss/data", pieces_of(reader))
    if re.match(rb"(?i)ERROR - Bad Password", line):
        return Reply(401, "", pieces_of(reader))
    found = re.match(rb"(HTTP/1\.[01]|SOURCETABLE|ICY) (\d{3})", line)
    if not found:
        raise LinkError("the reply is not NTRIP: is this the caster's port?")
    headers = await _headers(reader)
    codings = f"{headers.get('transfer-encoding')} {headers.get('content-encoding')}"
    body = _unchunked(reader) if "chunked" in codings else pieces_of(reader)
    if "gzip" in codings or "deflate" in codings:
        body = _inflated(body)
    content_type = headers.get("content-type", "").partition(";")[0].strip()
    is_table = found[1] == b"SOURCETABLE"
    return Reply(int(found[2]), "gnss/sourcetable" if is_table else content_type, body)


async def _line(reader: asyncio.StreamReader) -> bytes:
    try:
        return await reader.readline()
    except ValueError:
        raise LinkError("the reply is not NTRIP: it has an endless line") from None


async def _headers(reader: asyncio.StreamReader) -> dict[str, str]:
    headers: dict[str, str] = {}
    for _ in range(MAX_HEADERS):
        line = (await _line(reader)).decode("latin-1").strip().lower()
        if not line:
            return headers
        name, _, value = line.partition(":")
        headers[name] = f"{headers[name]},{value}" if name in headers else value
    raise LinkError(f"the reply is not NTRIP: it has over {MAX_HEADERS} headers")


async def _unchunked(reader: asyncio.StreamReader) -> AsyncIterator[bytes]:
    while line := await _line(reader):
        if not line.strip():
            continue  # the end of the chunk before
        size = re.fullmatch(rb"([0-9a-fA-F]{1,8})\s*(;.*)?", line.strip())
        if not size:
            raise LinkError("the caster's chunked encoding is broken")
        left = int(size[1], 16)
        if not left:
            return
        while left and (piece := await reader.read(min(left, PIECE_BYTES))):
            left -= len(piece)
            yield piece


async def _inflated(body: AsyncIterator[bytes]) -> AsyncIterator[bytes]:
    """Some casters send one gzip member, and some one for each chunk."""
    inflater = zlib.decompressobj(_GZIP_OR_ZLIB)
    async for packed in body:
        piece = b""
        while packed or len(piece) == PIECE_BYTES:
            try:
                piece = inflater.decompress(packed, PIECE_BYTES)
            except zlib.error:
                raise LinkError("the caster's gzip stream is damaged") from None
            packed = inflater.unconsumed_tail
            if inflater.eof:
                packed, inflater = inflater.unused_data, zlib.decompressobj(_GZIP_OR_ZLIB)
            if piece:
                yield piece

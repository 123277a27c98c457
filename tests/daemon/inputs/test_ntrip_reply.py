import asyncio

import pytest

from rtpos.daemon.inputs.link import LinkError
from rtpos.daemon.inputs.ntrip_reply import read_reply


def test_a_chunk_size_padded_without_end_is_refused():
    async def read():
        reader = asyncio.StreamReader(limit=1 << 21)  # long enough for backtracking to time out
        reader.feed_data(b"HTTP/1.1 200 OK\r\nTransfer-Encoding: chunked\r\n\r\n")
        reader.feed_data(b"1" + b" " * 1_000_000 + b"x\r\n")
        return await anext((await read_reply(reader)).body)

    with pytest.raises(LinkError, match="chunked encoding is broken"):
        asyncio.run(read())

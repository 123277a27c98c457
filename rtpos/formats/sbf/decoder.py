"""Whole SBF blocks in, messages out."""

import struct

from rtpos.formats.sbf.measurements import Measurements
from rtpos.gnss.messages import Message
from rtpos.gnss.stream_context import StreamContext
from rtpos.gnss.time import MILLISECOND, WEEK


class SbfDecoder:
    def __init__(self, context: StreamContext) -> None:
        self._context = context
        self._measurements = Measurements()

    def decode(self, frame: bytes) -> list[Message]:
        """The messages in one checksummed block; ValueError if it is malformed."""
        if len(frame) < 14:
            raise ValueError("an SBF block is too short for its time stamp")
        block_id, tow_ms, week = struct.unpack_from("<4xH2xIH", frame)
        if block_id & 0x1FFF != 4027 or week == 65535 or tow_ms * MILLISECOND >= WEEK:
            return []
        time = week * WEEK + tow_ms * MILLISECOND
        self._context.observe(time)
        return [self._measurements.epoch(frame, time)]

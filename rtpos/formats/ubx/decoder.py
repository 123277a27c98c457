"""Whole UBX frames in, messages out."""

from rtpos.formats.ubx.measurements import Measurements, receiver_time
from rtpos.gnss.messages import Message, Notice
from rtpos.gnss.stream_context import StreamContext

_RAWX, _SFRBX = b"\x02\x15", b"\x02\x13"
_NAMES = {_RAWX: "RXM-RAWX", _SFRBX: "RXM-SFRBX"}


def frame_name(frame: bytes) -> str:
    """The name of a frame's message, such as RXM-RAWX."""
    return _NAMES.get(frame[2:4]) or frame[2:4].hex("-").upper()


class UbxDecoder:
    def __init__(self, context: StreamContext) -> None:
        self._context = context
        self._measurements = Measurements()

    def decode(self, frame: bytes) -> list[Message]:
        """The messages in one checksummed frame; ValueError if it is malformed."""
        if frame[2:4] != _RAWX:
            return []
        time = receiver_time(frame[6:-2])
        if time is None:
            return [Notice("no_week", "the receiver does not know the week yet")]
        self._context.observe(time)
        return [self._measurements.epoch(frame[6:-2], time)]

"""The datum of an SSR stream: named by message 1300, or only flagged in its orbit messages."""

from dataclasses import dataclass

from rtpos.formats.bits import BitReader
from rtpos.formats.rtcm.frame import NUMBER_BITS
from rtpos.formats.text import printable
from rtpos.gnss.corrections import Correction

SERVICE_CRS = 1300
UNNAMED_REGIONAL = "regional datum"


@dataclass(frozen=True, slots=True, kw_only=True, eq=False)
class StatedDatum(Correction):
    """The frame that this provider's orbits are in, and so the positions made with them."""

    name: str


def service_crs(payload: bytes) -> str | None:
    """The name in a message 1300, such as ETRF2000."""
    bits = BitReader(payload, NUMBER_BITS)
    text = bytes(bits.read(8) for _ in range(bits.read(5))).decode("latin-1")
    return printable(text)

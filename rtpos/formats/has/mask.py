"""The mask that says which satellites and signals a HAS message covers (HAS SIS ICD 1.0, 5.2.1)."""

from typing import NamedTuple

from rtpos.formats.navbits.layout import Bits
from rtpos.gnss.satellites import System, satellite
from rtpos.gnss.signals import parse_signal

SYSTEMS = {0: System.GPS, 2: System.GALILEO}  # by GNSS ID; the others are reserved

# By signal index. The ICD's "L2 P" is the encrypted code, which receivers report as 2W.
_SIGNAL_NAMES = {
    System.GPS: {0: "1C", 3: "1S", 4: "1L", 5: "1X", 6: "2S", 7: "2L", 8: "2X", 9: "2W", 11: "5I",
                 12: "5Q", 13: "5X"},
    System.GALILEO: dict(enumerate(
        ("1B", "1C", "1X", "5I", "5Q", "5X", "7I", "7Q", "7X", "8I", "8Q", "8X", "6B", "6C", "6X")
    )),
}  # fmt: skip


class Reader:
    """Reads a message's fields one after another."""

    def __init__(self, message: bytes) -> None:
        self._bits = Bits(int.from_bytes(message), 8 * len(message))
        self._at = 0

    def unsigned(self, width: int) -> int:
        if self._at + width > self._bits.length:
            raise ValueError("a HAS message ends inside a block")
        self._at += width
        return self._bits.take(self._at - width, width)

    def signed(self, width: int) -> int:
        value = self.unsigned(width)
        return value - (value >> (width - 1) << width)

    def flagged(self, count: int) -> list[int]:
        """The indices of the set bits among the next `count`."""
        flags = self.unsigned(count)
        return [index for index in range(count) if flags >> (count - 1 - index) & 1]


class SystemMask(NamedTuple):
    system: System
    sats: list[int]
    cells: list[tuple[int, int]]  # satellite and signal; the signal is 0 for a reserved index
    known_message: bool  # the corrections are to GPS LNAV or Galileo I/NAV, not a reserved one


HasMask = list[SystemMask]


def read_mask(reader: Reader) -> HasMask:
    mask = [_read_system(reader) for _ in range(reader.unsigned(4))]
    reader.unsigned(6)  # reserved
    return mask


def _read_system(reader: Reader) -> SystemMask:
    gnss_id = reader.unsigned(4)
    if gnss_id not in SYSTEMS:  # the width of its issue numbers is unknown, so nothing can follow
        raise ValueError(f"a HAS mask names the unknown system {gnss_id}")
    system = SYSTEMS[gnss_id]
    names = _SIGNAL_NAMES[system]
    sats = [satellite(system, index + 1) for index in reader.flagged(40)]
    signals = [parse_signal(names[index]) if index in names else 0 for index in reader.flagged(16)]
    cells = [(sat, signal) for sat in sats for signal in signals]
    if reader.unsigned(1):
        cells = [cells[index] for index in reader.flagged(len(cells))]
    return SystemMask(system, sats, cells, known_message=reader.unsigned(3) == 0)

"""Systems and satellites. A satellite is a small integer, so it can index an array."""

from enum import IntEnum

import numpy as np

from rtpos.gnss.arrays import Ints


class System(IntEnum):
    GPS = 0
    GLONASS = 1
    GALILEO = 2
    BEIDOU = 3
    QZSS = 4

    @property
    def letter(self) -> str:
        return SYSTEM_LETTERS[self]


SYSTEM_LETTERS = "GRECJ"
_SYSTEMS = tuple(System)
PER_SYSTEM = 64
SATELLITE_COUNT = PER_SYSTEM * len(System)
SYSTEM_OF: Ints = np.arange(SATELLITE_COUNT) // PER_SYSTEM
UNKNOWN_CHANNEL = -99  # a GLONASS frequency channel that no message has given yet


def satellite(system: int, number: int) -> int:
    """The satellite with a RINEX number from 1 to 63 (QZSS PRN 193 is number 1)."""
    if not 0 < number < PER_SYSTEM:
        raise ValueError(f"no satellite {SYSTEM_LETTERS[system]}{number:02d}")
    return system * PER_SYSTEM + number


def system_of(sat: int) -> System:
    return _SYSTEMS[sat // PER_SYSTEM]


def number_of(sat: int) -> int:
    return sat % PER_SYSTEM


def satellite_name(sat: int) -> str:
    return f"{SYSTEM_LETTERS[sat // PER_SYSTEM]}{sat % PER_SYSTEM:02d}"


def parse_satellite(name: str) -> int:
    """The satellite of a RINEX name such as G05; ValueError if it is of no supported system."""
    return satellite(SYSTEM_LETTERS.index(name[0]), int(name[1:]))

"""Signals and their frequencies.

A signal is a RINEX 3.05 band digit and tracking letter, such as 1C, packed in a small integer.
BeiDou B1I is band 2.
"""

import numpy as np

from rtpos.gnss.arrays import Floats, Ints
from rtpos.gnss.satellites import SYSTEM_OF, UNKNOWN_CHANNEL, System

PER_BAND = 32
BAND_COUNT = 10
SIGNAL_COUNT = PER_BAND * BAND_COUNT
L1_HZ = 1575.42e6

_BANDS_MHZ = {
    System.GPS: {1: 1575.42, 2: 1227.6, 5: 1176.45},
    System.GLONASS: {1: 1602.0, 2: 1246.0, 3: 1202.025, 4: 1600.995, 6: 1248.06},
    System.GALILEO: {1: 1575.42, 5: 1176.45, 6: 1278.75, 7: 1207.14, 8: 1191.795},
    System.BEIDOU: {1: 1575.42, 2: 1561.098, 5: 1176.45, 6: 1268.52, 7: 1207.14, 8: 1191.795},
    System.QZSS: {1: 1575.42, 2: 1227.6, 5: 1176.45, 6: 1278.75},
}

# Both by system and band. A band that a system lacks is NaN.
CENTRE_HZ: Floats = np.array(
    [[_BANDS_MHZ[s].get(band, np.nan) * 1e6 for band in range(BAND_COUNT)] for s in System]
)
CHANNEL_STEP_HZ: Floats = np.zeros_like(CENTRE_HZ)
CHANNEL_STEP_HZ[System.GLONASS, 1:3] = 562_500.0, 437_500.0


def parse_signal(name: str) -> int:
    """The signal of a name such as 1C; ValueError if it is none."""
    if len(name) != 2 or not "1" <= name[0] <= "9" or not "A" <= name[1] <= "Z":
        raise ValueError(f"no signal {name!r}")
    return int(name[0]) * PER_BAND + ord(name[1]) - ord("@")


def signal_name(signal: int) -> str:
    return f"{signal // PER_BAND}{chr(ord('@') + signal % PER_BAND)}"


def frequency_hz(sat: Ints, signal: Ints, channel: Ints) -> Floats:
    """Carrier frequencies; NaN where a GLONASS channel is needed and unknown."""
    system, band = SYSTEM_OF[sat], signal // PER_BAND
    step = CHANNEL_STEP_HZ[system, band]
    hz = CENTRE_HZ[system, band] + step * channel
    hz[(channel == UNKNOWN_CHANNEL) & (step > 0)] = np.nan
    return hz

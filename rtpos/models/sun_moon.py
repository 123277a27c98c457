"""Where the Sun and the Moon are, and the angles by which tides are reckoned.

UTC stands in for UT1 and the pole is taken as fixed, which turns the sky by 14" at most.
"""

import math
from functools import lru_cache

import numpy as np

from rtpos.gnss.arrays import Floats
from rtpos.gnss.time import (
    DAY,
    HOUR,
    SECOND,
    TAI_AHEAD_OF_GPS,
    GpsTime,
    from_calendar,
    from_seconds,
    leap_seconds,
)

NODE_SPACING = HOUR  # the Moon strays 2" from a straight line in this time

_J2000 = from_calendar(2000, 1, 1, 12)
_J2000_JULIAN_DATE = 2_451_545.0
_TT_AHEAD_OF_GPS = TAI_AHEAD_OF_GPS + from_seconds(32.184)
_DAYS_PER_CENTURY = 36_525

# Doodson's τ, s, h, p, N' and ps at J2000, and their rates (IERS Conventions 2010, section 5.7).
_DOODSON_DEG = np.array([242.14397, 218.31665, 280.46645, 83.35324, 234.95544, 282.93734])
_SLOW_DEG_PER_CENTURY = np.array([481267.88120, 36000.76975, 4069.01364, 1934.13626, 1.71946])
_SIDEREAL_DEG_PER_DAY = 360.98564736629
DOODSON_DEG_PER_DAY = np.append(
    _SIDEREAL_DEG_PER_DAY - _SLOW_DEG_PER_CENTURY[0] / _DAYS_PER_CENTURY,
    _SLOW_DEG_PER_CENTURY / _DAYS_PER_CENTURY,
)


class SunMoon:
    """Positions from ERFA on whole hours, interpolated among the stars and then turned."""

    def __init__(self) -> None:
        self._hour = lru_cache(maxsize=4)(_start_and_change)

    def at(self, time: GpsTime) -> tuple[Floats, Floats]:
        """The Sun's and the Moon's Earth-fixed position in metres."""
        node, rest = divmod(time, NODE_SPACING)
        share = rest / NODE_SPACING
        # The Earth rotation angle (IERS Conventions 2010, section 5.5).
        angle = math.tau * (0.7790572732640 + 1.00273781191135448 * _universal_days(time))
        cos, sin = math.cos(angle), math.sin(angle)
        positions = []
        for x, y, z, dx, dy, dz in self._hour(node):
            x, y, z = x + share * dx, y + share * dy, z + share * dz
            positions.append(np.array((cos * x + sin * y, cos * y - sin * x, z)))
        return positions[0], positions[1]


def doodson_arguments_rad(time: GpsTime) -> Floats:
    """Mean lunar time, and the longitudes of Moon, Sun, perigee, node (negated) and perihelion."""
    days = _terrestrial_days(time)
    degrees: Floats = _DOODSON_DEG + DOODSON_DEG_PER_DAY * days
    degrees[0] += _SIDEREAL_DEG_PER_DAY * (_universal_days(time) - days)
    return degrees * (math.pi / 180)


def _start_and_change(node: int) -> list[list[float]]:
    """For Sun and Moon, the position at a node and how it changes until the next."""
    start, end = _intermediate_positions(node), _intermediate_positions(node + 1)
    rows: list[list[float]] = np.hstack([start, end - start]).tolist()
    return rows


@lru_cache(maxsize=4)
def _intermediate_positions(node: int) -> Floats:
    """Sun and Moon as rows, in the celestial intermediate frame."""
    import erfa  # 30 ms that a code-only solution never needs to spend

    date = _J2000_JULIAN_DATE, _terrestrial_days(node * NODE_SPACING)
    earth, _, _ = erfa.ufunc.epv00(*date)
    celestial = np.array([-earth["p"], erfa.ufunc.moon98(*date)["p"]]) * erfa.DAU
    positions: Floats = celestial @ erfa.ufunc.c2i00b(*date).T
    return positions


def _terrestrial_days(time: GpsTime) -> float:
    return (time + _TT_AHEAD_OF_GPS - _J2000) / DAY


def _universal_days(time: GpsTime) -> float:
    return (time - leap_seconds(time) * SECOND - _J2000) / DAY

"""The delay of a signal in the Earth's gravity."""

import numpy as np

from rtpos.gnss.arrays import Floats
from rtpos.gnss.constants import EARTH_GM, SPEED_OF_LIGHT

_SCHWARZSCHILD_RADIUS_M = 2 * EARTH_GM / SPEED_OF_LIGHT**2


def shapiro_m(sat_radius_m: Floats, receiver_radius_m: float, range_m: Floats) -> Floats:
    """What to add to the geometric range (IERS Conventions 2010, eq. 11.17)."""
    radii = sat_radius_m + receiver_radius_m
    # The floor serves a first guess at the Earth's centre, where the two lengths are equal.
    return _SCHWARZSCHILD_RADIUS_M * np.log((radii + range_m) / np.maximum(radii - range_m, 1.0))

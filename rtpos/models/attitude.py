"""Which way satellites face, and the carrier phase that their turning adds."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from rtpos.gnss.arrays import Floats, Ints, Mask
from rtpos.gnss.constants import EARTH_RADIUS, EARTH_ROTATION
from rtpos.gnss.satellites import SATELLITE_COUNT
from rtpos.gnss.vectors import cross
from rtpos.models.antennas import SatelliteAntennas
from rtpos.models.yaw import Geometry, departure_limits, yaw_law

GEOSTATIONARY_COS_INCLINATION = math.cos(math.radians(15.0))  # the others are at 36° or more

_SPIN = EARTH_ROTATION * np.array([[0.0, 1.0, 0.0], [-1.0, 0.0, 0.0], [0.0, 0.0, 0.0]])


class Attitude(NamedTuple):
    """IGS body axes as Earth-fixed unit vectors: z to the Earth, x to the Sun's side."""

    x: Floats
    y: Floats
    z: Floats
    uncertain: Mask  # in a turn or an eclipse that is not modelled


def body_axes(
    sat: Ints, pos_ecef: Floats, vel_ecef: Floats, sun_ecef: Floats, antennas: SatelliteAntennas
) -> Attitude:
    """Nominal yaw steering, but for each block's turns and geostationary satellites."""
    radius = np.sqrt(np.vecdot(pos_ecef, pos_ecef))
    z = pos_ecef / -radius[:, None]
    right = cross(z, vel_ecef + pos_ecef.dot(_SPIN))  # opposite to the orbit's normal
    speed = np.sqrt(np.vecdot(right, right))
    right /= speed[:, None]
    ahead = cross(right, z)
    sun = sun_ecef / math.hypot(*sun_ecef.tolist())
    sun_ahead, sun_right, sun_below = ahead.dot(sun), right.dot(sun), z.dot(sun)

    yaw = np.arctan2(sun_right, sun_ahead)
    uncertain = np.zeros(len(sat), np.bool_)
    inclined = right[:, 2] > -GEOSTATIONARY_COS_INCLINATION
    most_right, most_ahead = _departure_limits(antennas).take(sat, axis=1)
    departing = (np.abs(sun_right) < most_right) & (np.abs(sun_ahead) < most_ahead) & inclined
    for row in departing.nonzero()[0].tolist():  # seldom more than one or two
        geometry = _geometry(
            sun_ahead[row], sun_right[row], sun_below[row], radius[row], speed[row]
        )
        number = int(sat[row])
        yaw[row], uncertain[row] = yaw_law(number, antennas.block[number])(geometry)
    yaw *= inclined  # a geostationary satellite keeps its panels normal to the orbit

    cos, sin = np.cos(yaw)[:, None], np.sin(yaw)[:, None]
    return Attitude(cos * ahead + sin * right, cos * right - sin * ahead, z, uncertain)


class WindUp:
    """Phase wind-up (Wu et al. 1993) for a level receiver antenna that faces north."""

    def __init__(self) -> None:
        self.turns: Floats = np.zeros(SATELLITE_COUNT)  # each satellite's latest result

    def cycles(self, sat: Ints, attitude: Attitude, sight_ecef: Floats, enu_axes: Floats) -> Floats:
        """What to add to the modelled phase; within half a cycle of the satellite's last value.

        It is the angle between the two antennas' dipoles, each tilted into the plane across the
        line of sight. `sight_ecef` is the unit vector from receiver to satellite.
        """
        x, z = attitude.x, attitude.z
        tilt = np.vecdot(sight_ecef, x) / (1 - np.vecdot(sight_ecef, z))
        east, north, up = enu_axes.dot((x + tilt[:, None] * (z - sight_ecef)).T)
        sight_east, sight_north, sight_up = enu_axes.dot(sight_ecef.T)
        tilt = up / (1 + sight_up)
        cycles: Floats = np.arctan2(tilt * sight_east - east, north - tilt * sight_north) / math.tau
        before = self.turns[sat]
        cycles += np.rint(before - cycles)
        self.turns[sat] = np.where(np.isnan(cycles), before, cycles)
        return cycles


def _geometry(ahead: float, right: float, below: float, radius_m: float, speed: float) -> Geometry:
    """From the Sun's direction in the orbit's axes, and the speed across the radius."""
    night = bool(below > 0)
    return Geometry(
        beta=-math.asin(right),
        angle=math.atan2(ahead if night else -ahead, abs(below)),
        night=night,
        rate=float(speed / radius_m),
        earth_radius=math.asin(min(EARTH_RADIUS / radius_m, 1.0)),
    )


@lru_cache(maxsize=2)
def _departure_limits(antennas: SatelliteAntennas) -> Floats:
    """By satellite, the sines of the two angles within which its yaw may not be nominal."""
    limits = [departure_limits(yaw_law(sat, block)) for sat, block in enumerate(antennas.block)]
    sines: Floats = np.sin(np.radians(limits)).T.copy()
    return sines

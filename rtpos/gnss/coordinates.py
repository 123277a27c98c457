"""Earth-fixed, geodetic and local coordinates on the WGS 84 ellipsoid."""

import math
from typing import NamedTuple

import numpy as np

from rtpos.gnss.arrays import Floats
from rtpos.gnss.constants import EARTH_FLATTENING, EARTH_RADIUS

_E2 = EARTH_FLATTENING * (2 - EARTH_FLATTENING)
_POLAR_RADIUS = EARTH_RADIUS * (1 - EARTH_FLATTENING)


class Geodetic(NamedTuple):
    lat: float  # rad
    lon: float  # rad
    height: float  # m above the ellipsoid


def to_geodetic(pos_ecef: Floats) -> Geodetic:
    """Bowring's (1976) closed form: within a micrometre up to 10 km from the surface."""
    x, y, z = pos_ecef.tolist()
    p = math.hypot(x, y)
    u = math.atan2(z * EARTH_RADIUS, p * _POLAR_RADIUS)
    lat = math.atan2(
        z + _E2 / (1 - _E2) * _POLAR_RADIUS * math.sin(u) ** 3,
        p - _E2 * EARTH_RADIUS * math.cos(u) ** 3,
    )
    sin_lat = math.sin(lat)
    height = p * math.cos(lat) + z * sin_lat - EARTH_RADIUS * math.sqrt(1 - _E2 * sin_lat**2)
    return Geodetic(lat, math.atan2(y, x), height)


def to_ecef(place: Geodetic) -> Floats:
    lat, lon, height = place
    normal = EARTH_RADIUS / math.sqrt(1 - _E2 * math.sin(lat) ** 2)
    p = (normal + height) * math.cos(lat)
    z = (normal * (1 - _E2) + height) * math.sin(lat)
    return np.array([p * math.cos(lon), p * math.sin(lon), z])


def enu_axes(place: Geodetic) -> Floats:
    """East, north and up as rows, so that `enu_axes(place) @ ecef` is a local vector."""
    sin_lat, cos_lat = math.sin(place.lat), math.cos(place.lat)
    sin_lon, cos_lon = math.sin(place.lon), math.cos(place.lon)
    return np.array(
        [
            [-sin_lon, cos_lon, 0.0],
            [-sin_lat * cos_lon, -sin_lat * sin_lon, cos_lat],
            [cos_lat * cos_lon, cos_lat * sin_lon, sin_lat],
        ]
    )


def azimuth_elevation(sight_enu: Floats) -> tuple[Floats, Floats]:
    """The angles of unit vectors, in radians; azimuth runs from north through east, 0 to 2π."""
    return np.arctan2(sight_enu[:, 0], sight_enu[:, 1]) % math.tau, np.arcsin(sight_enu[:, 2])

"""The ionosphere as a thin shell: where a signal pierces it, and how obliquely."""

import math
from typing import NamedTuple

import numpy as np

from rtpos.gnss.arrays import Floats
from rtpos.gnss.coordinates import Geodetic
from rtpos.gnss.signals import L1_HZ

L1_M_PER_TECU = 40.3e16 / L1_HZ**2


class Rays(NamedTuple):
    """Lines of sight from one receiver."""

    place: Geodetic
    azimuth_rad: Floats
    elevation_rad: Floats


class Shell(NamedTuple):
    radius_m: float = 6_371_000.0  # of the sphere on which the receiver stands
    height_m: float = 450_000.0  # above it

    def obliquity(self, elevation_rad: Floats) -> Floats:
        """Slant delay per unit of vertical delay."""
        return np.reciprocal(np.cos(np.arcsin(self._sin_zenith(elevation_rad))))

    def earth_angle_rad(self, elevation_rad: Floats) -> Floats:
        """Between the receiver and the pierce point, seen from the Earth's centre."""
        return np.arccos(self._sin_zenith(elevation_rad)) - elevation_rad

    def pierce_points(self, rays: Rays) -> tuple[Floats, Floats]:
        """Latitudes and longitudes in radians, also for rays that cross a pole."""
        angle = self.earth_angle_rad(rays.elevation_rad)
        north, east = (np.sin(angle) * trig(rays.azimuth_rad) for trig in (np.cos, np.sin))
        sin_lat, cos_lat = math.sin(rays.place.lat), math.cos(rays.place.lat)
        outward = cos_lat * np.cos(angle) - sin_lat * north
        polar = sin_lat * np.cos(angle) + cos_lat * north
        lat = np.arctan2(polar, np.hypot(outward, east))
        return lat, rays.place.lon + np.arctan2(east, outward)

    def _sin_zenith(self, elevation_rad: Floats) -> Floats:
        return self.radius_m / (self.radius_m + self.height_m) * np.cos(elevation_rad)


IGS_SHELL = Shell()

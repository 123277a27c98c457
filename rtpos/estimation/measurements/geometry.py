"""How each satellite is seen from one place, and how its range depends on the unknowns."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from rtpos.gnss.arrays import Floats
from rtpos.gnss.coordinates import Geodetic, azimuth_elevation
from rtpos.models.ionosphere import obliquity, pierce_offsets
from rtpos.models.troposphere import gradient_factor

_SCALE_HEIGHT_M = 7400.0  # over which the whole zenith delay falls by 1/e near the ground


@dataclass(eq=False)
class Geometry:
    """By satellite. The partial derivatives are computed when asked for, as a base needs none."""

    origin_ecef: Floats  # the marker position that the models were evaluated at
    place: Geodetic
    axes: Floats  # east, north and up
    sight_ecef: Floats
    sight_enu: Floats
    sine: Floats  # of the elevation, kept above zero
    elevation_rad: Floats
    range_rate_m_s: Floats
    troposphere_m: Floats  # the modelled slant delay
    wet_mapping: Floats
    zenith_delay_m: float  # the modelled troposphere
    weather_m: float  # the part of it that comes from a measured pressure

    @cached_property
    def azimuth_rad(self) -> Floats:
        """From north through east."""
        return azimuth_elevation(self.sight_enu)[0]

    @cached_property
    def position_partials(self) -> Floats:
        """(n, 3), by the Earth-fixed position. A higher antenna also has less troposphere."""
        thinning = self.troposphere_m[:, None] * (self.axes[2] / -_SCALE_HEIGHT_M)
        partials: Floats = thinning - self.sight_ecef
        return partials

    @cached_property
    def atmosphere_partials(self) -> Floats:
        """(n, 6), by the zenith wet delay, its north and east gradients, the vertical ionosphere
        on L1, and its north and east slopes."""
        azimuth, elevation = self.azimuth_rad, self.elevation_rad
        gradient = gradient_factor(self.sine, np.cos(elevation))
        by_troposphere = self.wet_mapping, gradient * np.cos(azimuth), gradient * np.sin(azimuth)
        by_slopes = self.obliquity * pierce_offsets(azimuth, elevation).T
        return np.array([*by_troposphere, self.obliquity, *by_slopes]).T

    @cached_property
    def obliquity(self) -> Floats:
        """The ionosphere's slant delay for a unit of vertical delay."""
        return obliquity(self.elevation_rad)

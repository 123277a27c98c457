"""A signal's way from the satellite to an antenna."""

from typing import NamedTuple

import numpy as np

from rtpos.gnss.arrays import Floats, Ints
from rtpos.gnss.constants import EARTH_ROTATION, SPEED_OF_LIGHT
from rtpos.gnss.coordinates import azimuth_elevation, enu_axes, to_geodetic
from rtpos.gnss.time import GpsTime
from rtpos.models.antennas import Antennas
from rtpos.models.attitude import WindUp, body_axes
from rtpos.models.ionosphere_shell import Rays
from rtpos.models.relativity import shapiro_m
from rtpos.models.sun_moon import SunMoon
from rtpos.models.tides import SiteMotion
from rtpos.orbits import tracks
from rtpos.simulation.atmosphere import Atmosphere
from rtpos.simulation.route import Ground, Route
from rtpos.simulation.satellites import Satellites

USUAL_TRAVEL_S = 0.08  # one step from here finds the travel time to 0.2 µs: 0.2 mm of range


class Arrivals(NamedTuple):
    """By satellite in view."""

    elevation_rad: Floats
    range_m: Floats  # with the satellite's clock, the troposphere and relativity
    rate_m_s: Floats
    ionosphere_m: Floats  # on L1
    wind_up_cycles: Floats


class Paths:
    """The signals that reach one antenna. Both antennas are ideal points."""

    def __init__(
        self, satellites: Satellites, atmosphere: Atmosphere, ground: Ground, route: Route
    ) -> None:
        self._satellites, self._atmosphere = satellites, atmosphere
        self._ground, self._route = ground, route
        self._sun_moon = SunMoon()
        self._tides = SiteMotion(self._sun_moon)
        self._antennas, self._wind_up = Antennas(), WindUp()

    def arrivals(self, tag: GpsTime, clock_s: float, in_view: Ints) -> Arrivals:
        """What arrives when the receiver's clock, which is `clock_s` fast, reads `tag`."""
        offset_enu, vel_enu = self._route.at(self._satellites.elapsed_s(tag) - clock_s)
        marker = self._ground.to_ecef(offset_enu)
        antenna = marker + self._tides.displacement_ecef(tag, marker)
        place = to_geodetic(marker)
        axes = enu_axes(place)

        guess = self._satellites.positions(tag, USUAL_TRAVEL_S + clock_s)[in_view] - antenna
        travel_s = np.sqrt(np.vecdot(guess, guess)) / SPEED_OF_LIGHT
        states = self._satellites.states(tag, in_view, travel_s + clock_s)
        pos_ecef, vel_ecef = states[:, tracks.POSITION], states[:, tracks.VELOCITY]
        line = _turned_back(pos_ecef, EARTH_ROTATION * travel_s) - antenna
        range_m = np.sqrt(np.vecdot(line, line))
        sight = line / range_m[:, None]
        rays = Rays(place, *azimuth_elevation(sight @ axes.T))

        radius_m = np.sqrt(np.vecdot(pos_ecef, pos_ecef))
        range_m += shapiro_m(radius_m, float(antenna @ antenna) ** 0.5, range_m)
        range_m += self._atmosphere.troposphere_m(tag, rays, offset_enu)
        rate_m_s = np.vecdot(sight, vel_ecef - vel_enu @ self._ground.axes)
        sat, (sun_ecef, _) = self._satellites.sat[in_view], self._sun_moon.at(tag)
        attitude = body_axes(sat, pos_ecef, vel_ecef, sun_ecef, self._antennas.satellites(tag))
        return Arrivals(
            rays.elevation_rad,
            range_m - states[:, tracks.CLOCK],
            rate_m_s - states[:, tracks.DRIFT],
            self._atmosphere.ionosphere_m(tag, rays, offset_enu),
            self._wind_up.cycles(sat, attitude, sight, axes),
        )


def _turned_back(pos_ecef: Floats, angle_rad: Floats) -> Floats:
    """Positions in the Earth-fixed frame of a moment later, when it has turned by `angle_rad`."""
    turned = (pos_ecef[:, 0] + 1j * pos_ecef[:, 1]) * np.exp(-1j * angle_rad)
    return np.array([turned.real, turned.imag, pos_ecef[:, 2]]).T

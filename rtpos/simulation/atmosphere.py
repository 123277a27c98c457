"""The day's atmosphere: weather and ionospheric waves that no model in the engine predicts.

Both drift across the ground, so two receivers differ by more the further apart they are.
"""

import math

import numpy as np

from rtpos.gnss.arrays import Floats
from rtpos.gnss.constants import EARTH_RADIUS
from rtpos.gnss.coordinates import Geodetic
from rtpos.gnss.time import DAY, HOUR, SECOND, GpsTime
from rtpos.models.ionosphere import obliquity, pierce_offsets
from rtpos.models.ionosphere_shell import Rays
from rtpos.models.troposphere import Mapping, zenith_delays
from rtpos.simulation.scenario import Scenario
from rtpos.simulation.wander import Wander

WET_DELAY_M = 0.04  # against the standard atmosphere
WET_DELAY_PERIODS_S = (6 * 3600.0, 200 * 3600.0)
WIND_M_S = 15.0

# Vertical delay on L1.
NIGHT_M, AFTERNOON_M = 1.5, 5.0
PEAK = 14 * HOUR  # local time
POLEWARD_FALL_PER_RAD = 1.5  # of the delay's logarithm, at mid-latitudes
WAVES_M = 0.08  # travelling disturbances, which give about 1 mm per km
WAVE_PERIODS_S = (1200.0, 10_000.0)
WAVE_SPEED_M_S = 150.0

# What a storm of 1 adds.
STORM_WAVES_M = 4 * WAVES_M
IRREGULARITIES_M = 0.06  # for each heading; together they change by about 1 TECU a minute
IRREGULARITY_PERIODS_S = (30.0, 1200.0)  # 5 to 180 km long
IRREGULARITY_HEADINGS_RAD = (0.6, 1.6, 2.6)  # they drift eastwards


class Atmosphere:
    def __init__(
        self, rng: np.random.Generator, start: GpsTime, origin: Geodetic, scenario: Scenario
    ) -> None:
        self._start, self._origin, self._ionosphere = start, origin, scenario.ionosphere
        waves_m = WAVES_M + scenario.storm * STORM_WAVES_M
        self._wet = Wander(rng, WET_DELAY_M, WET_DELAY_PERIODS_S)
        self._northward = Wander(rng, waves_m, WAVE_PERIODS_S)
        self._eastward = Wander(rng, waves_m, WAVE_PERIODS_S)
        self._irregularities = [
            (heading, Wander(rng, scenario.storm * IRREGULARITIES_M, IRREGULARITY_PERIODS_S))
            for heading in (IRREGULARITY_HEADINGS_RAD if scenario.storm else ())
        ]

    def troposphere_m(self, time: GpsTime, rays: Rays, offset_enu: Floats) -> Floats:
        """Slant delays for a receiver `offset_enu` from the origin."""
        hydrostatic_m, wet_m = zenith_delays(rays.place, time)
        weather_s = (time - self._start) / SECOND - offset_enu[0] / WIND_M_S
        wet_m = max(wet_m + float(self._wet.at(weather_s)), 0.0)
        to_hydrostatic, to_wet = Mapping(rays.place, time).factors(np.sin(rays.elevation_rad))
        return hydrostatic_m * to_hydrostatic + wet_m * to_wet

    def ionosphere_m(self, time: GpsTime, rays: Rays, offset_enu: Floats) -> Floats:
        """Slant delays on L1, through a thin shell."""
        angles = pierce_offsets(rays.azimuth_rad, rays.elevation_rad)
        north, east = (angles + offset_enu[1::-1] / EARTH_RADIUS).T
        lat, lon, _ = self._origin
        sun = math.tau * ((time - PEAK) % DAY / DAY) + lon + east
        vertical_m = NIGHT_M + (AFTERNOON_M - NIGHT_M) * np.cos(sun / 2) ** 4
        vertical_m *= np.exp(-POLEWARD_FALL_PER_RAD * math.sin(2 * lat) * north)
        now_s, s_per_rad = (time - self._start) / SECOND, EARTH_RADIUS / WAVE_SPEED_M_S
        vertical_m += self._northward.at(now_s - north * s_per_rad)
        vertical_m += self._eastward.at(now_s - east * s_per_rad)
        for heading, irregularities in self._irregularities:
            along = north * math.cos(heading) + east * math.sin(heading)
            vertical_m += irregularities.at(now_s - along * s_per_rad)
        return np.asarray(self._ionosphere * vertical_m * obliquity(rays.elevation_rad))

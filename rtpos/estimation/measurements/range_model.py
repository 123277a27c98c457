"""The observation equations: what a receiver at a given place should measure.

    code  = range - satellite clock + troposphere + antennas + relativity + code bias
    phase = the same, with wind-up and the phase bias

The receiver's clock, the ionosphere and the ambiguities are left to the estimators.
"""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from rtpos.estimation import tuning
from rtpos.estimation.measurements.geometry import Geometry
from rtpos.estimation.measurements.obstruction import Obstruction
from rtpos.estimation.measurements.prefit import Prefit
from rtpos.estimation.measurements.regional import with_regional
from rtpos.estimation.measurements.signals import Layout, Signals
from rtpos.gnss.arrays import Floats, Mask, median
from rtpos.gnss.constants import EARTH_ROTATION, SPEED_OF_LIGHT
from rtpos.gnss.coordinates import enu_axes, to_geodetic
from rtpos.gnss.satellites import SYSTEM_OF, System
from rtpos.gnss.time import SECOND, GpsTime
from rtpos.models.antennas import Antennas, ReceiverAntenna
from rtpos.models.attitude import WindUp, body_axes
from rtpos.models.ionosphere import Ionosphere
from rtpos.models.regional_atmosphere import LocalAtmosphere, RegionalAtmosphere
from rtpos.models.relativity import shapiro_m
from rtpos.models.sun_moon import SunMoon
from rtpos.models.tides import SiteMotion
from rtpos.models.troposphere import Mapping, zenith_delays
from rtpos.orbits.biases import STATED_M
from rtpos.orbits.states import Grade, SatelliteStates, SignalCorrections
from rtpos.screening.attenuation import Attenuation

_SLOW_TERMS_LAST = SECOND // 2
_LOWEST_SINE = 0.02  # keeps satellites below the horizon finite until the mask removes them


class Models:
    """The models that all receivers share."""

    def __init__(self) -> None:
        self.antennas = Antennas()
        self.ionosphere = Ionosphere()
        self.regional = RegionalAtmosphere()
        self.sun_moon = SunMoon()
        self.site_motion = SiteMotion(self.sun_moon)


@dataclass(slots=True)
class Site:
    """What is known of one receiver's installation."""

    name: str | None = None
    antenna: ReceiverAntenna | None = None
    antenna_enu: Floats = field(default_factory=lambda: np.zeros(3))  # marker to reference point
    pressure_hpa: float | None = None
    attenuation: Attenuation = field(default_factory=Attenuation)


class _AntennaTerms(NamedTuple):
    range_m: Floats  # by row, of both antennas
    wind_up_m: Floats | float
    attitude_unknown: Mask  # by satellite
    pco_missing: Mask


class RangeModel:
    """Models one receiver's measurements.

    `absolute` adds what cancels between nearby receivers: tides, the satellite's antenna and
    attitude, and the Shapiro delay.
    """

    def __init__(self, models: Models, site: Site, mask_rad: float, absolute: bool) -> None:
        self.models, self.site = models, site
        self.wind_up = WindUp()
        # What the source of corrections adds or assumes; set at each epoch.
        self.local: LocalAtmosphere | None = None
        self.permanent_tide = True
        self._slow: tuple[Layout, object, _AntennaTerms] | None = None
        self._mask_rad, self._absolute = mask_rad, absolute

    def prefit(
        self, signals: Signals, orbits: SatelliteStates, biases: SignalCorrections, marker: Floats
    ) -> Prefit:
        """Observed less computed code and phase, in metres, for a marker at this ECEF position,
        with their partial derivatives and what is known of their errors."""
        layout, owner = signals.layout, signals.layout.owner
        geometry, range_m = self._observe(signals.time, orbits, marker)
        antenna_m, wind_up_m, attitude_unknown, pco_missing = self._slow_terms(
            signals.time, layout, orbits, geometry
        )
        modelled_m = (range_m - orbits.clock_m)[owner] + antenna_m
        sine, visible = geometry.sine[owner], geometry.elevation_rad >= self._mask_rad
        tracking_noise = np.fmax(10 ** ((tuning.WEAK_SIGNAL_DBHZ - signals.cn0_dbhz) / 10), 0.0)
        range_sigma_m, code_bias_m = _lasting_sigmas_m(layout, orbits, biases, pco_missing)
        whole, integer = ~signals.half_cycle, biases.integer
        if np.count_nonzero(integer):
            fractional = (pco_missing | attitude_unknown)[owner]
            integer = integer & whole & ~fractional & (layout.system != System.GLONASS.value)
        code_m = signals.code_m - biases.code_m - modelled_m
        prefit = Prefit(
            time=signals.time,
            clock_s=median(code_m) / SPEED_OF_LIGHT,
            layout=layout,
            geometry=geometry,
            baseline=None,
            regional=None,
            visible=visible,
            rate_m_s=signals.range_rate_m_s - geometry.range_rate_m_s + orbits.drift_m_s,
            grade=orbits.grade,
            range_sigma_m=range_sigma_m,
            pco_missing=pco_missing,
            jitter_m=orbits.jitter_m,
            attitude_unknown=attitude_unknown,
            code_m=code_m,
            phase_m=signals.phase_m - biases.phase_m - wind_up_m - modelled_m,
            variance_scale=(0.5 + 0.5 / (sine * sine) + tracking_noise) * signals.hatch_factor,
            obstruction=Obstruction.of(self._attenuation_db(signals, sine), sine, visible[owner]),
            code_bias_sigma_m=np.maximum(biases.code_sigma_m, code_bias_m[owner]),
            arc=signals.arc,
            whole=whole,
            integer=integer,
            family=layout.kind,
        )
        if self.local is None:
            return prefit
        return with_regional(prefit, self.local, biases.integer[layout.first])

    def _attenuation_db(self, signals: Signals, sine: Floats) -> Floats:
        """A signal without a telling C/N0 is taken to share that of its satellite's main band."""
        layout, attenuation = signals.layout, self.site.attenuation
        own_db = attenuation.shortfall_db(signals.time, layout.kind, signals.cn0_dbhz, sine)
        return np.fmax(np.where(np.isnan(own_db), own_db[layout.first][layout.owner], own_db), 0.0)

    def _observe(
        self, time: GpsTime, orbits: SatelliteStates, marker: Floats
    ) -> tuple[Geometry, Floats]:
        """The geometry, and the ranges through the troposphere."""
        place = to_geodetic(marker)
        axes = enu_axes(place)
        antenna = marker + self.site.antenna_enu @ axes
        if self._absolute:
            antenna += self.models.site_motion.displacement_ecef(
                time, marker, self.site.name, permanent_tide=self.permanent_tide
            )
        sight_ecef, range_m, rate_m_s = line_of_sight(orbits, antenna)
        if self._absolute:
            radius_m = np.sqrt(np.vecdot(orbits.pos_ecef, orbits.pos_ecef))
            range_m += shapiro_m(radius_m, float(antenna @ antenna) ** 0.5, range_m)
        sight_enu = sight_ecef @ axes.T

        aloft = place._replace(height=place.height + self.site.antenna_enu[2])
        hydrostatic_m, wet_m = zenith_delays(aloft, time)
        weather_m = 0.0
        if self._absolute and self.site.pressure_hpa is not None:  # a base has no barometer
            weather_m = zenith_delays(aloft, time, self.site.pressure_hpa)[0] - hydrostatic_m
            hydrostatic_m += weather_m
        sine = np.maximum(sight_enu[:, 2], _LOWEST_SINE)
        to_hydrostatic, to_wet = Mapping(aloft, time).factors(sine)
        troposphere_m = hydrostatic_m * to_hydrostatic + wet_m * to_wet
        geometry = Geometry(
            marker, place, axes, sight_ecef, sight_enu, sine, np.arcsin(sight_enu[:, 2]),
            rate_m_s, troposphere_m, to_wet, hydrostatic_m + wet_m, weather_m,
        )  # fmt: skip
        return geometry, range_m + troposphere_m

    def _slow_terms(
        self, time: GpsTime, layout: Layout, orbits: SatelliteStates, geometry: Geometry
    ) -> _AntennaTerms:
        """The antenna terms change by under a millimetre a second, so fast epochs share them."""
        conventions = orbits.point.tobytes() + np.isnan(orbits.yaw_rad).tobytes()
        key = time // _SLOW_TERMS_LAST, conventions, self.site.antenna
        if self._slow is None or self._slow[0] is not layout or self._slow[1] != key:
            self._slow = layout, key, self._antenna_terms(time, layout, orbits, geometry)
        return self._slow[2]

    def _antenna_terms(
        self, time: GpsTime, layout: Layout, orbits: SatelliteStates, geometry: Geometry
    ) -> _AntennaTerms:
        owner, sight, antenna_m = layout.owner, geometry.sight_ecef, np.zeros(len(layout.owner))
        if self.site.antenna is not None:
            sight_enu = geometry.sight_enu.take(owner, 0)
            antenna_m = self.site.antenna.range_m(layout.system, layout.band, sight_enu)
        if not self._absolute:
            nobody = np.zeros(len(sight), bool)
            return _AntennaTerms(antenna_m, 0.0, nobody, nobody)
        antennas = self.models.antennas.satellites(time)
        sun_ecef, _ = self.models.sun_moon.at(time)
        attitude = body_axes(
            layout.sat, orbits.pos_ecef, orbits.vel_ecef, sun_ecef, antennas, orbits.yaw_rad
        )
        sight_body = -np.vecdot((attitude.x, attitude.y, attitude.z), sight).T
        antenna_m = antenna_m + antennas.range_m(
            layout.row_sat, layout.band, sight_body.take(owner, 0), orbits.point[owner]
        )
        turns = self.wind_up.cycles(layout.sat, attitude, sight, geometry.axes)
        pco_missing = orbits.centre_of_mass & ~antennas.known[layout.sat]
        return _AntennaTerms(
            antenna_m, turns[owner] * layout.wavelength_m, attitude.uncertain, pco_missing
        )


def _lasting_sigmas_m(
    layout: Layout, orbits: SatelliteStates, biases: SignalCorrections, pco_missing: Mask
) -> tuple[Floats, Floats]:
    """By satellite: the σ of the lasting error in its range, and of the bias in its codes."""
    glonass = SYSTEM_OF[layout.sat] == System.GLONASS.value
    range_m, code_m = orbits.sigma_m, tuning.GLONASS_CODE_BIAS_M * glonass
    least_m: Floats | float = 0.0
    if np.count_nonzero(pco_missing):
        code_m += tuning.NO_ANTEX_CODE_M * pco_missing
        least_m += tuning.NO_ANTEX_RANGE_M * pco_missing
    if Grade.SSR.value in orbits.grade.tolist():
        ssr = orbits.grade == Grade.SSR.value
        unbiased = glonass & ssr & (biases.code_sigma_m[layout.first] > STATED_M)
        code_m += tuning.UNBIASED_GLONASS_M[0] * unbiased
        least_m += tuning.UNBIASED_GLONASS_M[1] * unbiased
        # A stream with integer phase biases has fixed its own ambiguities, and has better ranges.
        fixed = ssr & biases.integer[layout.first]
        range_m = range_m * np.where(fixed, tuning.INTEGER_RANGE_SHARE, 1.0)
    return np.maximum(range_m, least_m), code_m


def line_of_sight(orbits: SatelliteStates, antenna_ecef: Floats) -> tuple[Floats, Floats, Floats]:
    """Unit vectors, ranges and range rates from a place at rest, with the Sagnac effect."""
    offset = orbits.pos_ecef - antenna_ecef
    distance_m = np.sqrt(np.vecdot(offset, offset))
    sight = offset / distance_m[:, None]
    x, y, _ = antenna_ecef.tolist()
    sagnac = np.array([y, -x, 0.0]) * (EARTH_ROTATION / SPEED_OF_LIGHT)
    rate_m_s = np.vecdot(orbits.vel_ecef, sight + sagnac)
    return sight, distance_m + orbits.pos_ecef @ sagnac, rate_m_s

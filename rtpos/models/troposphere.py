"""The delay of the neutral atmosphere: at the zenith, and mapped to an elevation."""

import math
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from rtpos.gnss.arrays import Floats
from rtpos.gnss.coordinates import Geodetic
from rtpos.gnss.time import DAY, HOUR, GpsTime, from_calendar
from rtpos.models.geoid import geoid_height_m
from rtpos.models.legendre import legendre

LOWEST_M = -1000.0  # no receiver is deeper; a first guess may be
TROPOPAUSE_M = 11_000.0  # the temperature stops falling here
LOWEST_SIN_ELEVATION = math.sin(math.radians(1.0))  # the mapping's height term has a pole at 0°
CELL_RAD = 1e-3  # the mapping's coefficients are taken per 6 km: under 0.2 mm of delay at 5°
NODE_RAD = 1e-5  # the climate is taken per 60 m and per hour: within 0.05 mm at the zenith

_MIDWINTER = from_calendar(1980, 1, 28)
_GRAVITY_OVER_GAS_CONSTANT = 9.80665 / 287.054  # K/m, for dry air

# UNB3m at sea level (Leandro, Santos and Langley 2006), at latitudes of 15° to 75° in steps of 15°:
# pressure (hPa), temperature (K), humidity (%), lapse rate (K/m), and the decay of water vapour.
_CLIMATE_MEAN = (
    (1013.25, 299.65, 75.0, 6.30e-3, 2.77),
    (1017.25, 294.15, 80.0, 6.05e-3, 3.15),
    (1015.75, 283.15, 76.0, 5.58e-3, 2.57),
    (1011.75, 272.15, 77.5, 5.39e-3, 1.81),
    (1013.00, 263.65, 82.5, 4.53e-3, 1.55),
)
_CLIMATE_AMPLITUDE = (
    (0.00, 0.0, 0.0, 0.00e-3, 0.00),
    (-3.75, 7.0, 0.0, 0.25e-3, 0.33),
    (-2.25, 11.0, -1.0, 0.32e-3, 0.46),
    (-1.75, 15.0, -2.5, 0.81e-3, 0.74),
    (-0.50, 14.5, 2.5, 0.62e-3, 0.30),
)


def zenith_delays(
    place: Geodetic, time: GpsTime, pressure_hpa: float | None = None
) -> tuple[float, float]:
    """Saastamoinen's hydrostatic and wet delay in metres (IERS Conventions 2010, section 9.2).

    The weather is that of a seasonal standard atmosphere, but for a measured pressure.
    """
    climate, altitude_m = _climate_and_altitude(place, time)
    standard_hpa, temperature_k, vapour_hpa = climate.weather.at(altitude_m)
    gravity = 1 - 0.00266 * math.cos(2 * place.lat) - 2.8e-7 * min(altitude_m, 10 * TROPOPAUSE_M)
    hydrostatic_m = 0.0022768 * (standard_hpa if pressure_hpa is None else pressure_hpa) / gravity
    return hydrostatic_m, 0.002277 * (1255 / temperature_k + 0.05) * vapour_hpa


class Mapping:
    """The Global Mapping Function (Boehm et al. 2006) at one place and time."""

    def __init__(self, place: Geodetic, time: GpsTime) -> None:
        climate, altitude_m = _climate_and_altitude(place, time)
        self._fractions = climate.fractions
        self._altitude_km = min(altitude_m, TROPOPAUSE_M) / 1000

    def factors(self, sin_elevation: Floats) -> tuple[Floats, Floats]:
        """Slant delay per unit of hydrostatic delay, and of wet delay."""
        sine = np.maximum(sin_elevation, LOWEST_SIN_ELEVATION)
        at_zenith, a, b, c = self._fractions
        fractions = at_zenith / (sine + a / (sine + b / (sine + c)))
        hydrostatic = fractions[0] + (np.reciprocal(sine) - fractions[2]) * self._altitude_km
        return hydrostatic, fractions[1]


def gradient_factor(sin_elevation: Floats, cos_elevation: Floats) -> Floats:
    """Slant delay per unit of gradient (Chen and Herring 1997). Multiply it by the cosine of the
    azimuth for a north gradient, and by the sine for an east one."""
    return cos_elevation / (sin_elevation * sin_elevation + 0.0032 * cos_elevation)


class _SeaLevelWeather(NamedTuple):
    pressure_hpa: float
    temperature_k: float
    vapour_hpa: float
    lapse_k_m: float
    vapour_decay: float

    def at(self, altitude_m: float) -> tuple[float, float, float]:
        """Pressure in hPa, temperature in K and water vapour pressure in hPa."""
        sea_hpa, sea_k, vapour_hpa, lapse_k_m, vapour_decay = self
        temperature_k = sea_k - lapse_k_m * min(altitude_m, TROPOPAUSE_M)
        above_m = max(altitude_m - TROPOPAUSE_M, 0.0)
        thinning = math.exp(
            _GRAVITY_OVER_GAS_CONSTANT
            * (math.log(temperature_k / sea_k) / lapse_k_m - above_m / temperature_k)
        )
        return sea_hpa * thinning, temperature_k, vapour_hpa * thinning ** (vapour_decay + 1)


class _Climate(NamedTuple):
    """All that changes only slowly with place and season."""

    geoid_m: float
    weather: _SeaLevelWeather
    fractions: tuple[Floats, ...]


def _climate_and_altitude(place: Geodetic, time: GpsTime) -> tuple[_Climate, float]:
    climate = _climate(round(place.lat / NODE_RAD), round(place.lon / NODE_RAD), time // HOUR)
    return climate, max(place.height - climate.geoid_m, LOWEST_M)


@lru_cache(maxsize=8)
def _climate(lat_node: int, lon_node: int, hour: int) -> _Climate:
    lat, lon = lat_node * NODE_RAD, lon_node * NODE_RAD
    winter = math.cos(math.tau * ((hour + 0.5) * HOUR - _MIDWINTER) / (365.25 * DAY))  # northern
    weather = _standard_weather(abs(lat), winter if lat >= 0 else -winter)
    return _Climate(geoid_height_m(lat, lon), weather, _continued_fractions(lat, lon, winter))


def _standard_weather(lat_from_equator: float, local_winter: float) -> _SeaLevelWeather:
    zone = min(max(math.degrees(lat_from_equator) / 15 - 1, 0.0), 4.0)
    row = min(int(zone), 3)
    share = zone - row
    sea_hpa, sea_k, humidity, lapse_k_m, vapour_decay = [
        (1 - share) * (low - low_swing * local_winter) + share * (high - high_swing * local_winter)
        for low, high, low_swing, high_swing in zip(
            *_CLIMATE_MEAN[row : row + 2], *_CLIMATE_AMPLITUDE[row : row + 2], strict=True
        )
    ]
    saturation_hpa = 6.112 * math.exp(17.62 * (sea_k - 273.15) / (sea_k - 30.03))  # Magnus
    vapour_hpa = humidity / 100 * saturation_hpa
    return _SeaLevelWeather(sea_hpa, sea_k, vapour_hpa, lapse_k_m, vapour_decay)


def _continued_fractions(lat: float, lon: float, winter: float) -> tuple[Floats, ...]:
    """The numerator, a, b and c, each as a column: hydrostatic, wet, and the height term."""
    cell = round(lat / CELL_RAD), round(lon / CELL_RAD)
    dry_mean, dry_swing, wet_mean, wet_swing = _gmf_terms(*cell)
    polar = 0.001 + 0.0025 * (1 + winter) if lat >= 0 else 0.002 + 0.0035 * (1 - winter)
    hydrostatic = dry_mean + dry_swing * winter, 0.0029, 0.062 + polar * (1 - math.cos(lat))
    wet = wet_mean + wet_swing * winter, 0.00146, 0.04391
    per_km = 2.53e-5, 5.49e-3, 1.14e-3  # Niell (1996)
    rows = [(1 + a / (1 + b / (1 + c)), a, b, c) for a, b, c in (hydrostatic, wet, per_km)]
    return tuple(np.array(rows).T[..., None])


@lru_cache(maxsize=8)
def _gmf_terms(lat_cell: int, lon_cell: int) -> tuple[float, ...]:
    """The mean and annual amplitude of the coefficient a: hydrostatic, then wet."""
    table = _gmf_table()
    n, m = table[:, :2].T.astype(int)
    p = legendre(n[-1], np.sin([lat_cell * CELL_RAD]))[n, m, 0]
    angle = m * lon_cell * CELL_RAD
    terms = (p * np.cos(angle)) @ table[:, 2::2] + (p * np.sin(angle)) @ table[:, 3::2]
    return tuple((1e-5 * terms).tolist())


@lru_cache(maxsize=1)
def _gmf_table() -> Floats:
    return np.loadtxt(Path(__file__).with_name("gmf.txt"))

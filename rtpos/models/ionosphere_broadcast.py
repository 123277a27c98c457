"""The ionosphere from the few coefficients that satellites broadcast. Delays are metres on L1."""

import math

import numpy as np
from numpy.polynomial.polynomial import polyval

from rtpos.gnss.arrays import Floats
from rtpos.gnss.constants import SPEED_OF_LIGHT
from rtpos.gnss.navigation import Klobuchar, NeQuick
from rtpos.gnss.satellites import System
from rtpos.gnss.signals import CENTRE_HZ, L1_HZ
from rtpos.gnss.time import BEIDOU_BEHIND_GPS, DAY, SECOND, GpsTime, leap_seconds, to_datetime
from rtpos.models.ionosphere_shell import IGS_SHELL, L1_M_PER_TECU, Rays, Shell

_NIGHT_DELAY_S = 5e-9
_BEIDOU_SHELL = Shell(6_378_000.0, 375_000.0)
_MAGNETIC_POLE_RAD = math.radians(79.74), math.radians(-71.78)


def klobuchar_m(model: Klobuchar, time: GpsTime, rays: Rays) -> Floats:
    """IS-GPS-200 figure 20-4, in semicircles; QZSS has the same, and BeiDou its own."""
    if model.system == System.BEIDOU:
        return _beidou_m(model, time, rays)
    elevation = np.maximum(rays.elevation_rad, 0.0) / math.pi
    earth_angle = 0.0137 / (elevation + 0.11) - 0.022
    lat = np.clip(rays.place.lat / math.pi + earth_angle * np.cos(rays.azimuth_rad), -0.416, 0.416)
    lon = rays.place.lon / math.pi + earth_angle * np.sin(rays.azimuth_rad) / np.cos(lat * math.pi)
    magnetic_lat = lat + 0.064 * np.cos((lon - 1.617) * math.pi)
    amplitude_s = np.maximum(polyval(magnetic_lat, model.alpha), 0.0)
    period_s = np.maximum(polyval(magnetic_lat, model.beta), 72_000.0)
    x = math.tau * _seconds_after_peak(time, lon * math.pi) / period_s
    daytime = np.where(np.abs(x) < 1.57, 1 - x**2 / 2 + x**4 / 24, 0.0)
    obliquity = 1 + 16 * (0.53 - elevation) ** 3
    delay_m: Floats = SPEED_OF_LIGHT * obliquity * (_NIGHT_DELAY_S + amplitude_s * daytime)
    return delay_m


def ntcm_m(model: NeQuick, time: GpsTime, rays: Rays) -> Floats:
    """NTCM-G, Galileo's light alternative to NeQuick (its Model Description)."""
    a0, a1, a2 = model.ai
    ionisation_sfu = math.sqrt(abs(a0**2 + 1633.33 * a1**2 + 4_802_000 * a2**2 + 3266.67 * a0 * a2))
    utc = time - leap_seconds(time) * SECOND
    day = to_datetime(utc).timetuple().tm_yday
    year_angle = math.tau / 365.25
    season = (
        1
        + 0.21289 * math.cos(year_angle * (day - 18))
        - 0.15414 * math.cos(2 * year_angle * (day - 6))
    )
    lat, lon = IGS_SHELL.pierce_points(rays)
    daily = _ntcm_daily(day, lat, math.tau * (utc % DAY) / DAY + lon)
    tecu = daily * season * _ntcm_magnetic(lat, lon) * (1.41808 + 0.13985 * ionisation_sfu)
    obliquity = IGS_SHELL.obliquity(math.pi / 2 - 0.9782 * (math.pi / 2 - rays.elevation_rad))
    return L1_M_PER_TECU * obliquity * tecu


def _ntcm_daily(day: int, lat: Floats, local_time_rad: Floats) -> Floats:
    declination = math.radians(23.44 * math.sin(math.radians(0.9856 * (day - 80.7))))
    noon_sun = np.cos(lat - declination)
    cycle = (
        0.92519 * np.cos(local_time_rad - math.tau * 14 / 24)
        + 0.16951 * np.cos(2 * local_time_rad)
        + 0.00443 * np.sin(2 * local_time_rad)
        + 0.06626 * np.cos(3 * local_time_rad)
        + 0.00899 * np.sin(3 * local_time_rad)
    )
    return noon_sun + 0.4 + (noon_sun - 2 / math.pi * lat * math.sin(declination)) * cycle


def _ntcm_magnetic(lat: Floats, lon: Floats) -> Floats:
    """The dependence on magnetic latitude, with the two crests beside the equator."""
    pole_lat, pole_lon = _MAGNETIC_POLE_RAD
    magnetic = np.arcsin(
        np.sin(lat) * math.sin(pole_lat) + np.cos(lat) * math.cos(pole_lat) * np.cos(lon - pole_lon)
    )
    north = 1.14023 * np.exp(-(((np.degrees(magnetic) - 16) / 12) ** 2) / 2)
    south = 1.20556 * np.exp(-(((np.degrees(magnetic) + 10) / 13) ** 2) / 2)
    factor: Floats = (1 - 0.38439 * np.cos(magnetic)) * (1 + north + south)
    return factor


def _beidou_m(model: Klobuchar, time: GpsTime, rays: Rays) -> Floats:
    """BDS-SIS-ICD-B1I section 5.2.4.7: by geographic latitude, and for B1I."""
    lat, lon = _BEIDOU_SHELL.pierce_points(rays)
    amplitude_s = np.maximum(polyval(np.abs(lat) / math.pi, model.alpha), 0.0)
    period_s = np.clip(polyval(np.abs(lat) / math.pi, model.beta), 72_000.0, 172_800.0)
    x = math.tau * _seconds_after_peak(time - BEIDOU_BEHIND_GPS, lon) / period_s
    vertical_s = _NIGHT_DELAY_S + amplitude_s * np.where(np.abs(x) < math.pi / 2, np.cos(x), 0.0)
    on_l1 = (CENTRE_HZ[System.BEIDOU, 2] / L1_HZ) ** 2
    obliquity = _BEIDOU_SHELL.obliquity(rays.elevation_rad)
    delay_m: Floats = on_l1 * SPEED_OF_LIGHT * obliquity * vertical_s
    return delay_m


def _seconds_after_peak(time: int, lon_rad: Floats) -> Floats:
    """Local time, counted from 14:00."""
    return (time % DAY / SECOND + lon_rad * 43_200 / math.pi) % 86_400 - 50_400

"""The ionosphere from an analysis centre: IONEX grids and SSR spherical harmonics."""

import math

import numpy as np

from rtpos.gnss.arrays import Floats, Ints
from rtpos.gnss.corrections import VtecHarmonics, VtecLayer
from rtpos.gnss.products import IonosphereMaps
from rtpos.gnss.time import DAY, HOUR, GpsTime
from rtpos.models.ionosphere_shell import Rays, Shell
from rtpos.models.legendre import full_normalisation, legendre

POLAR_CAP_DEG = 85.0  # a grid that reaches this latitude also serves up to the pole
_SSR_RADIUS_M = 6_370_000.0


def ionex_tecu(maps: IonosphereMaps, time: GpsTime, rays: Rays) -> tuple[Floats, Floats]:
    """Slant content and its stated RMS (0 if none); NaN where the maps have no value.

    The two maps around `time` are turned with the Sun and then blended (IONEX 1.0, eq. 3).
    """
    shell = Shell(maps.radius_m, maps.height_m)
    lat_deg, lon_deg = map(np.degrees, shell.pierce_points(rays))
    if min(-maps.lat_deg[0], maps.lat_deg[-1]) >= POLAR_CAP_DEG:
        lat_deg = np.clip(lat_deg, maps.lat_deg[0], maps.lat_deg[-1])
    # A regional map cannot turn far before the receiver is off its edge.
    turn_deg_per_day = 360 if maps.lon_deg[-1] - maps.lon_deg[0] >= 360 else 0
    position = float(np.interp(0.0, maps.times - time, np.arange(len(maps.times))))
    tecu, rms_tecu = np.zeros((2, len(lat_deg)))
    for index in sorted({math.floor(position), math.ceil(position)}):
        turned_deg = lon_deg + turn_deg_per_day * (time - int(maps.times[index])) / DAY
        rows, columns, weights = _neighbours(maps, lat_deg, turned_deg)
        weights *= 1 - abs(position - index)
        tecu += (weights * maps.tecu[index, rows, columns]).sum(axis=0)
        if maps.rms_tecu is not None:
            rms_tecu += np.nansum(weights * maps.rms_tecu[index, rows, columns], axis=0)
    obliquity = shell.obliquity(rays.elevation_rad)
    return obliquity * tecu, obliquity * rms_tecu


def harmonics_tecu(model: VtecHarmonics, time: GpsTime, rays: Rays) -> Floats:
    """Slant content, summed over the layers (IGS SSR format 1.00)."""
    total = np.zeros(len(rays.elevation_rad))
    for layer in model.layers:
        # A wild first position must not lift the receiver through the layer.
        height_m = min(max(rays.place.height, 0.0), layer.height_m / 2)
        shell = Shell(_SSR_RADIUS_M + height_m, layer.height_m - height_m)
        lat, lon = shell.pierce_points(rays)
        sun_fixed_lon = lon + math.tau * (time % DAY - 14 * HOUR) / DAY
        total += shell.obliquity(rays.elevation_rad) * _vertical_tecu(layer, lat, sun_fixed_lon)
    return total


def _vertical_tecu(layer: VtecLayer, lat: Floats, lon: Floats) -> Floats:
    degrees, orders = layer.cosine_tecu.shape
    size = max(degrees, orders) - 1
    p = (legendre(size, np.sin(lat)) * full_normalisation(size)[:, :, None])[:degrees, :orders]
    angle = np.arange(orders)[:, None] * lon
    waves = layer.cosine_tecu[:, :, None] * np.cos(angle)
    waves += layer.sine_tecu[:, :, None] * np.sin(angle)
    tecu: Floats = np.maximum((p * waves).sum(axis=(0, 1)), 0.0)
    return tecu


def _neighbours(maps: IonosphereMaps, lat: Floats, lon: Floats) -> tuple[Ints, Ints, Floats]:
    """The four grid points around each place in degrees, and their weights; NaN off the grid."""
    west = maps.lon_deg[0]
    row, up = _cell(maps.lat_deg, lat)
    column, right = _cell(maps.lon_deg, west + (lon - west) % 360)
    return (
        np.array([row, row, row + 1, row + 1]),
        np.array([column, column + 1, column, column + 1]),
        np.array([(1 - up) * (1 - right), (1 - up) * right, up * (1 - right), up * right]),
    )


def _cell(axis: Floats, values: Floats) -> tuple[Ints, Floats]:
    position = np.interp(values, axis, np.arange(len(axis)), left=np.nan, right=np.nan)
    index = np.fmin(position, len(axis) - 2).astype(np.int64)
    return index, position - index

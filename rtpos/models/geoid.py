"""The EGM96 geoid, interpolated in its 15' grid.

The file holds strips of latitude, each compressed on its own so that only the receiver's is
unpacked. A strip is whole centimetres, differenced along both axes. scripts/make_geoid.py makes it.
"""

import math
from functools import lru_cache
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

GRID_FILE = Path(__file__).with_name("egm96.npz")
STEP_DEG = 0.25
ROWS_PER_STRIP = 30

_ROWS = round(180 / STEP_DEG)
_COLUMNS = round(360 / STEP_DEG)


def geoid_height_m(lat_rad: float, lon_rad: float) -> float:
    """The geoid's height above the WGS 84 ellipsoid."""
    y = (math.degrees(lat_rad) + 90) / STEP_DEG
    x = (math.degrees(lon_rad) + 180) % 360 / STEP_DEG
    row, column = min(int(y), _ROWS - 1), min(int(x), _COLUMNS - 1)
    south_west, south_east, north_west, north_east = _corners_cm(row, column)
    south = south_west + (x - column) * (south_east - south_west)
    north = north_west + (x - column) * (north_east - north_west)
    return (south + (y - row) * (north - south)) / 100


@lru_cache(maxsize=8)
def _corners_cm(row: int, column: int) -> tuple[int, ...]:
    strip, row = divmod(row, ROWS_PER_STRIP)
    return tuple(_strip_cm(strip)[row : row + 2, column : column + 2].ravel().tolist())


@lru_cache(maxsize=4)
def _strip_cm(number: int) -> NDArray[np.int16]:
    with np.load(GRID_FILE) as strips:
        steps: NDArray[np.int16] = strips[str(number)]
    return steps.cumsum(axis=0, dtype=np.int16).cumsum(axis=1, dtype=np.int16)

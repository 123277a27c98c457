"""Antenna phase patterns, packed so that many are looked up in one go.

Receivers and satellites share ANTEX's geometry: with axes east, north, up or x, y, z, the angle
counts from the third axis and the azimuth from the second towards the first.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rtpos.gnss.arrays import Floats, Ints
from rtpos.gnss.products import PhasePattern

UNIT_M = 1e-5  # ANTEX's resolution. As 16-bit counts, a whole IGS file fits in a small computer.


@dataclass(frozen=True, slots=True, eq=False)
class Pattern:
    """One band of one antenna."""

    offset_m: Floats
    angles_deg: Floats  # evenly spaced
    variation: NDArray[np.int16]  # in UNIT_M, by azimuth (one row if there are none) and angle

    @classmethod
    def pack(cls, pattern: PhasePattern, angles_deg: Floats, offset_m: Floats) -> "Pattern":
        grid_m = pattern.variation_by_azimuth_m
        counts = np.rint((pattern.variation_m[None] if grid_m is None else grid_m) / UNIT_M)
        return cls(offset_m, angles_deg, counts.clip(-(2**15), 2**15 - 1).astype(np.int16))


NO_PATTERN = Pattern(np.zeros(3), np.zeros(1), np.zeros((1, 1), np.int16))


class PatternTable:
    """The variations of several patterns, in one flat array whose rows are all of one length."""

    def __init__(self, patterns: Sequence[Pattern]) -> None:
        axes = [_angle_axis(pattern) for pattern in patterns]
        length = 1 + max(axis.length for axis in axes)
        grids = [_padded(*pair, length) for pair in zip(patterns, axes, strict=True)]
        self._counts = np.concatenate(grids).ravel()
        self._starts = np.cumsum([0.0] + [grid.size for grid in grids])
        self._cells_per_rad = np.array(
            [[(len(grid) - 2) / math.tau for grid in grids], [1 / axis.step_rad for axis in axes]]
        )
        self._last_cells = np.array([[max(map(len, grids)) - 2], [length - 2]], np.float64)
        self._strides = np.array([length, 1.0])
        self._corners = np.array([[0], [1], [length], [length + 1]])

    def variation_m(self, pattern_rows: Ints, sight_rows: Floats) -> Floats:
        """Bilinear in azimuth and angle; beyond the last angle, that angle's value."""
        azimuth = np.arctan2(sight_rows[:, 0], sight_rows[:, 1]) % math.tau
        angle = np.arccos(np.minimum(sight_rows[:, 2], 1.0))
        cells = np.array((azimuth, angle)) * self._cells_per_rad.take(pattern_rows, axis=1)
        # fmin also turns the NaN of a satellite without a position into a number.
        part, whole = np.modf(np.fmin(cells, self._last_cells))
        first = (self._starts[pattern_rows] + self._strides.dot(whole)).astype(np.int64)
        corners = self._counts.take(first + self._corners, mode="clip").astype(np.float64)
        near = corners[:2]
        sides = near + (corners[2:] - near) * part[0]
        inner = sides[0]
        variation_m: Floats = (inner + (sides[1] - inner) * part[1]) * UNIT_M
        return variation_m


class _AngleAxis(NamedTuple):
    step_rad: float
    missing: int  # steps from angle 0 to the pattern's first
    length: int  # with those


def _angle_axis(pattern: Pattern) -> _AngleAxis:
    angles = pattern.angles_deg
    step_deg = float(angles[1] - angles[0]) if len(angles) > 1 else 90.0
    missing = max(round(angles[0] / step_deg), 0)
    return _AngleAxis(math.radians(step_deg), missing, missing + len(angles))


def _padded(pattern: Pattern, axis: _AngleAxis, length: int) -> NDArray[np.int16]:
    """The grid with `length` angles from 0 on and one azimuth more, by repeating its edges."""
    grid = pattern.variation.take(np.arange(length) - axis.missing, axis=1, mode="clip")
    return np.concatenate([grid, grid[-1:]])

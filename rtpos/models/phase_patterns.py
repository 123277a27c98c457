"""Antenna phase patterns, packed so that many are looked up in one go.

Receivers and satellites share ANTEX's geometry: with axes east, north, up or x, y, z, the angle
counts from the third axis and the azimuth from the second towards the first.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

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
        return cls(offset_m, angles_deg, counts.astype(np.int16))


NO_PATTERN = Pattern(np.zeros(3), np.zeros(1), np.zeros((1, 1), np.int16))


class PatternTable:
    """The variations of several patterns, in one flat array."""

    def __init__(self, patterns: Sequence[Pattern]) -> None:
        grids, layouts = [], []
        start = 0
        for pattern in patterns:
            grid, step_rad = _padded(pattern)
            azimuths, angles = grid.shape
            layouts.append((start, angles, 1 / step_rad, angles - 2, (azimuths - 2) / math.tau))
            grids.append(grid.ravel())
            start += grid.size
        self._counts = np.concatenate(grids)
        self._layout = np.array(layouts).T.copy()
        stride = self._layout[1].astype(np.int64)
        self._corners = np.array([0 * stride, 0 * stride + 1, stride, stride + 1])

    def variation_m(self, pattern_rows: Ints, sight_rows: Floats) -> Floats:
        """Bilinear in azimuth and angle; beyond the last angle, that angle's value."""
        start, stride, angles_per_rad, last_angle, azimuths_per_rad = self._layout.take(
            pattern_rows, axis=1
        )
        x, y, z = sight_rows.T
        # fmin and fmax also turn the NaN of a satellite without a position into a valid index.
        angle = np.fmin(np.arctan2(np.hypot(x, y), z) * angles_per_rad, last_angle)
        azimuth = np.fmax(np.arctan2(x, y) % math.tau * azimuths_per_rad, 0.0)
        column, row = np.floor(angle), np.floor(azimuth)
        first = (start + row * stride + column).astype(np.int64)
        corners = self._counts.take(self._corners.take(pattern_rows, axis=1) + first) * UNIT_M
        near = corners[:2]
        inner, outer = near + (corners[2:] - near) * (azimuth - row)
        variation_m: Floats = inner + (outer - inner) * (angle - column)
        return variation_m


def _padded(pattern: Pattern) -> tuple[NDArray[np.int16], float]:
    """The grid from angle 0, with its last row and column doubled, and its step in radians."""
    angles = pattern.angles_deg
    step_deg = float(angles[1] - angles[0]) if len(angles) > 1 else 90.0
    missing = max(round(angles[0] / step_deg), 0)
    return np.pad(pattern.variation, ((0, 1), (missing, 1)), "edge"), math.radians(step_deg)

"""What is known of the atmosphere before any measurement, for one receiver or between two.

The slant ionosphere of a satellite is its obliquity times a vertical delay: a tilted plane that
all satellites share, plus a local part of its own.
"""

from typing import NamedTuple

import numpy as np

from rtpos.estimation import tuning
from rtpos.estimation.measurements.prefit import Baseline, Prefit
from rtpos.gnss.arrays import Floats
from rtpos.models.ionosphere import Ionosphere

_PLANE_SHARES = np.array([1.0, tuning.IONOSPHERE_SLOPE_SHARE, tuning.IONOSPHERE_SLOPE_SHARE])


class VerticalIonosphere(NamedTuple):
    """The prior for the ionosphere's states, in metres of vertical delay on L1."""

    plane_m: Floats  # the delay overhead, and no slope: the satellites' own delays hold the shape
    delay_m: Floats  # by satellite, where its signal crosses the ionosphere
    plane_sigma_m: Floats  # of the delay overhead and its two slopes
    local_sigma_m: float


def vertical_ionosphere(
    model: Ionosphere, prefit: Prefit, per_metre: float = tuning.IONOSPHERE_PER_BASELINE
) -> VerticalIonosphere:
    """`per_metre` is the σ of the vertical delay for each metre of a baseline; see `Activity`."""
    geometry = prefit.geometry
    if prefit.baseline is not None:
        sigma_m = per_metre * prefit.baseline.atmosphere_m
        return VerticalIonosphere(np.zeros(3), np.zeros(len(prefit.visible)), np.zeros(3), sigma_m)
    azimuth = np.append(geometry.azimuth_rad, 0.0)
    elevation = np.append(np.maximum(geometry.elevation_rad, 0.0), np.pi / 2)
    slant_m, slant_sigma_m = model.slant(prefit.time, geometry.place, azimuth, elevation)
    sigma_m = float(slant_sigma_m[-1])
    return VerticalIonosphere(
        np.array([slant_m[-1], 0.0, 0.0]),
        slant_m[:-1] / geometry.obliquity,
        sigma_m * _PLANE_SHARES,
        sigma_m * tuning.IONOSPHERE_LOCAL_SHARE,
    )


def wet_delay_sigma_m(baseline: Baseline) -> float:
    """The σ of the difference in zenith wet delay, from the baseline's length and rise."""
    across_m = tuning.WET_DELAY_PER_BASELINE * baseline.atmosphere_m
    return min(
        across_m + tuning.WET_DELAY_PER_HEIGHT * abs(baseline.rise_m), tuning.WET_DELAY_SIGMA_M
    )

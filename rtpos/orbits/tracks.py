"""A stretch of a satellite's orbit and clock as one polynomial in time.

Kepler elements, GLONASS state vectors and SP3 nodes are each sampled once at Chebyshev nodes. An
epoch then costs one matrix product for all satellites, whatever their source. The polynomial
departs from its source by less than 0.1 mm.

A track is a flat row of floats, so that the tracks of many satellites stack into one table.
"""

from typing import NamedTuple

import numpy as np

from rtpos.gnss.arrays import Floats
from rtpos.gnss.constants import SPEED_OF_LIGHT
from rtpos.gnss.time import SECOND, GpsTime

TERMS = 12
NODES: Floats = -np.cos(np.pi * (np.arange(TERMS) + 0.5) / TERMS)  # within -1 to 1
TO_COEFFICIENTS: Floats = np.linalg.inv(np.vander(NODES, increasing=True)).astype(np.float64)

# The columns that `evaluate` gives: four values, their rates, and the rates of those.
POSITION, CLOCK, VELOCITY, DRIFT = slice(0, 3), 3, slice(4, 7), 7
_COLUMNS = 12

_UNIT_S = 3600.0  # the polynomial's variable is in hours
_POWERS = np.arange(TERMS)
_DIFFERENTIATE = np.diag(_POWERS[1:], 1).astype(np.float64)
_RATE_AT_NODES = np.vander(NODES, increasing=True) @ _DIFFERENTIATE @ TO_COEFFICIENTS


class Accuracy(NamedTuple):
    """A range error that is level while a source is fresh, and grows with the square of time."""

    sigma_m: float
    fresh_centre_s: float  # GPS time
    fresh_half_s: float
    growth_m_s2: float


_HEAD = 1 + len(Accuracy._fields)  # the centre of the polynomial, in whole seconds, comes first
NO_TRACK: Floats = np.full(_HEAD + TERMS * _COLUMNS, np.nan)


def relativity_m(pos_ecef: Floats, half_width_s: float) -> Floats:
    """The periodic clock term -2 r·v / c (IERS Conventions 2010, 10.2) of sampled positions."""
    vel_ecef = _RATE_AT_NODES @ pos_ecef / half_width_s
    return np.asarray((pos_ecef * vel_ecef).sum(axis=-1) * (-2 / SPEED_OF_LIGHT))


def fit(
    centre_s: Floats | float,
    half_width_s: float,
    pos_ecef: Floats,
    clock_m: Floats,
    accuracy: Floats,
) -> Floats:
    """Tracks through (n, TERMS) samples taken at `centre_s + half_width_s * NODES`."""
    samples = np.concatenate([pos_ecef, clock_m[..., None]], axis=-1)
    mean = samples.mean(axis=1, keepdims=True)  # taken out first, to keep rounding errors small
    values = TO_COEFFICIENTS @ (samples - mean) * ((_UNIT_S / half_width_s) ** _POWERS)[:, None]
    values[:, :1] += mean
    rates = _DIFFERENTIATE @ values / _UNIT_S
    coefficients = np.concatenate([values, rates, _DIFFERENTIATE @ rates / _UNIT_S], axis=-1)
    tracks = np.empty((len(samples), len(NO_TRACK)))
    tracks[:, 0] = centre_s
    tracks[:, 1:_HEAD] = accuracy
    tracks[:, _HEAD:] = coefficients.reshape(len(samples), TERMS * _COLUMNS)
    return tracks


def evaluate(tracks: Floats, time: GpsTime, earlier_s: Floats) -> Floats:
    """Each track's columns at `earlier_s` before `time`."""
    whole_s, rest = divmod(time, SECOND)
    hours = ((whole_s - tracks[:, 0]) + (rest / SECOND - earlier_s)) / _UNIT_S
    powers = np.empty((len(tracks), 1, TERMS))
    powers[:, 0, 0] = 1.0
    powers[:, 0, 1:] = hours[:, None]
    np.multiply.accumulate(powers, axis=2, out=powers)
    return (powers @ tracks[:, _HEAD:].reshape(-1, TERMS, _COLUMNS))[:, 0]


def step_back(values: Floats, by_s: Floats) -> None:
    """Move evaluated values and rates back in time by some milliseconds, in place."""
    values[:, :8] -= values[:, 4:] * by_s[:, None]


def stale_s(tracks: Floats, time: GpsTime) -> Floats:
    """How far `time` lies outside each track's fresh stretch."""
    return np.asarray(np.maximum(np.abs(tracks[:, 2] - time / SECOND) - tracks[:, 3], 0.0))


def sigma_m(tracks: Floats, time: GpsTime) -> Floats:
    """Each track's `Accuracy` at `time`."""
    return np.asarray(tracks[:, 1] + tracks[:, 4] * np.square(stale_s(tracks, time)))

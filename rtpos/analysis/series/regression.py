"""Least squares for one coordinate, with outliers and with noise that is correlated in time."""

from typing import NamedTuple

import numpy as np

from rtpos.gnss.arrays import Floats, Mask

OUTLIER_SIGMAS = 4.0  # loses about one good day in 5000
ENOUGH_REDUNDANCY = 20  # with less, the scatter may raise the stated sigmas but not lower them
LEAST_SCALE = 0.05  # of the stated sigmas, for results that agree to the last digit
FLICKER_WAVES = 120  # the faster ones act on a trend as white noise does
_SIGMA_PER_MEDIAN = 1.4826  # for the absolute values of a normal distribution
_REWEIGHTINGS = 30


class Estimate(NamedTuple):
    values: Floats
    covariance: Floats


def outliers(design: Floats, values: Floats, sigmas: Floats) -> Mask:
    """The values far from a fit of least absolute residuals, which they cannot drag along."""
    count, unknowns = design.shape
    if count - unknowns < 2:
        return np.zeros(count, np.bool_)
    design, values = design / sigmas[:, None], values / sigmas
    weights = np.ones(count)
    for _ in range(_REWEIGHTINGS):
        fitted, *_ = np.linalg.lstsq(design * weights[:, None], values * weights)
        misfit = np.abs(values - design @ fitted)
        weights = np.maximum(misfit, LEAST_SCALE) ** -0.5
    # Such a fit passes through as many values as it has unknowns; those say nothing of the scatter.
    scale = _SIGMA_PER_MEDIAN * np.quantile(np.sort(misfit)[unknowns:], 0.5, method="lower")
    far: Mask = misfit > OUTLIER_SIGMAS * _believed(float(scale), count - unknowns)
    return far


def fit(years: Floats, design: Floats, values: Floats, sigmas: Floats) -> Estimate:
    """Generalised least squares under white and flicker noise, both sized by the residuals.

    Station coordinates wander, and white noise alone makes a velocity look several times better
    than it is. The flicker is a sum of random waves with power 1/f.
    """
    count, unknowns = design.shape
    redundancy = count - unknowns
    design, values = design / sigmas[:, None], values / sigmas
    waves = np.zeros((count, 0))
    if redundancy >= ENOUGH_REDUNDANCY:
        waves = _flicker_waves(years, min(FLICKER_WAVES, redundancy // 4)) / sigmas[:, None]
        waves *= _flicker_size(design, values, waves)
    columns = np.hstack([design, waves])
    priors = np.eye(columns.shape[1])[unknowns:]  # each wave's amplitude is 0 ± 1
    columns, values = np.vstack([columns, priors]), np.append(values, np.zeros(len(priors)))
    q, r = np.linalg.qr(columns)
    root = np.linalg.inv(r)
    solution = root @ (values @ q)
    scale = float(np.linalg.norm(values - columns @ solution)) / max(redundancy, 1) ** 0.5
    root = _believed(scale, redundancy) * root[:unknowns]
    return Estimate(solution[:unknowns], root @ root.T)


def _believed(scale: float, redundancy: int) -> float:
    return max(scale, LEAST_SCALE if redundancy >= ENOUGH_REDUNDANCY else 1.0)


def _flicker_waves(years: Floats, count: int) -> Floats:
    """Cosines and sines whose longest period is twice the series."""
    numbers = np.arange(1, count + 1)
    angles = np.pi * np.outer(years - years[0], numbers) / np.ptp(years)
    waves: Floats = np.hstack([np.cos(angles), np.sin(angles)]) / np.sqrt(np.tile(numbers, 2))
    return waves


def _flicker_size(design: Floats, values: Floats, waves: Floats) -> float:
    """The waves' amplitude against the white noise, by restricted maximum likelihood."""
    basis, _ = np.linalg.qr(design)
    residuals = values - basis @ (values @ basis)
    modes, gains, _ = np.linalg.svd(waves - basis @ (basis.T @ waves), full_matrices=False)
    along = (residuals @ modes) ** 2
    across = max(float(residuals @ residuals - along.sum()), np.finfo(float).tiny)
    sizes = np.logspace(-1, 4, 51) / gains[0]
    variances = 1 + np.outer(sizes, gains) ** 2
    redundancy = len(values) - design.shape[1]
    cost = redundancy * np.log(across + (along / variances).sum(1)) + np.log(variances).sum(1)
    return float(sizes[cost.argmin()])

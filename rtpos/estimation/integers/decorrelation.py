"""The first half of LAMBDA (Teunissen 1995): integer combinations that are easy to round.

A fresh reduction begins with whole-matrix steps, since it would take thousands of single swaps.
"""

import math
from typing import NamedTuple

import numpy as np

from rtpos.estimation.lapack import cholesky, exchange_rows, invert_lower, reflect_columns
from rtpos.gnss.arrays import Floats

_SURE_SIGMA_CYCLES = 0.08  # rounding this fails once in 10⁹ tries: no need to reduce further
_SWAP_GAIN = 0.9  # the Lovász constant
_LARGEST_ENTRY = 1e6  # of Z: beyond this, rounding errors in Z Q Zᵀ pass for precision
_LONGEST_STEP = 0.7  # a little over a half, so that a settled Z is left alone
_MOST_PASSES = 30
_MOST_SWEEPS = 150
_MOST_SWAPS = 2000


class Reduction(NamedTuple):
    """The integer combinations Z, the surest first, and the factors of Z Q Zᵀ."""

    z: Floats
    factor: Floats  # Cholesky's
    whiten: Floats  # its inverse


def decorrelate(
    covariance: Floats, start: Floats | None = None, plain: Floats | None = None
) -> Reduction:
    """Z spans the same integer combinations as the rows of `plain`, or by default all of them.

    `start` is the Z of a similar covariance, such as the last epoch's.
    """
    plain = np.eye(len(covariance)) if plain is None else plain
    z = _reduce_pairs(plain @ covariance @ plain.T) @ plain if start is None else start
    factor = cholesky(z @ covariance @ z.T)
    if max(factor.diagonal().tolist()) >= _SURE_SIGMA_CYCLES:
        z, factor = _sweep(z, factor)
    whiten = invert_lower(factor)
    step = _unit_inverse(factor, whiten)
    if z is not start or np.count_nonzero(np.abs(step) > _LONGEST_STEP) > len(step):
        step = np.rint(step)
        z, factor = step @ z, step @ factor
        if np.abs(z).max() > _LARGEST_ENTRY:
            z, factor = plain, cholesky(plain @ covariance @ plain.T)
        whiten = invert_lower(factor)
    return Reduction(z, factor, whiten)


def _reduce_pairs(covariance: Floats) -> Floats:
    """Take from each combination the multiple of a surer one that shrinks it most, repeatedly."""
    count = len(covariance)
    z, rows, surer = np.eye(count), np.arange(count), np.tri(count, k=-1)
    for _ in range(_MOST_PASSES):
        order = covariance.diagonal().argsort()
        z, covariance = z[order], covariance.take(order, 0).take(order, 1)
        variance = covariance.diagonal()
        multiple = np.rint(covariance / variance) * surer
        gain = multiple * (2 * covariance - multiple * variance)
        other = gain.argmax(axis=1)
        times = multiple[rows, other]
        if not times.any():
            break
        z = z - times[:, None] * z[other]
        covariance = covariance - times[:, None] * covariance[other]
        covariance -= times * covariance[:, other]
    return z


def _sweep(z: Floats, factor: Floats) -> tuple[Floats, Floats]:
    """Swap neighbours, the even pairs and the odd ones in turn, until no swap helps."""
    count, swaps = len(z), 0
    both, sigma = np.empty((count, count + z.shape[1])), factor.diagonal().tolist()
    both[:, :count], both[:, count:] = factor, z
    # By parity, the pairs to look at: at first all, and then those beside a swap.
    due = [set(range(parity, count - 1, 2)) for parity in (0, 1)]
    for sweep in range(_MOST_SWEEPS):
        pairs, others = due[sweep % 2], due[1 - sweep % 2]
        if not (pairs or others) or max(sigma) < _SURE_SIGMA_CYCLES or swaps > _MOST_SWAPS:
            break
        for first in pairs:
            if 0 <= first < count - 1 and _swap(both, sigma, first):
                others.update((first - 1, first + 1))
                swaps += 1
        pairs.clear()
        if sweep % 8 == 7:
            factor = both[:, :count]
            both = np.rint(_unit_inverse(factor, invert_lower(factor))) @ both
            if np.abs(both).max() > _LARGEST_ENTRY:
                break
    return (both[:, count:].copy(), both[:, :count].copy()) if swaps else (z, factor)


def _swap(both: Floats, sigma: list[float], first: int) -> bool:
    """Swap a combination and the next, if that makes the first one surer.

    `both` is the factor beside Z, and `sigma` is the factor's diagonal. They are changed in place.
    """
    before, after, coupling = sigma[first], sigma[first + 1], both.item(first + 1, first)
    times = round(coupling / before)
    coupling -= times * before
    swapped = math.hypot(coupling, after)
    if swapped * swapped >= _SWAP_GAIN * before * before:
        return False
    exchange_rows(both, first, times)
    reflect_columns(both, first, coupling / swapped, after / swapped)
    both[first, first + 1] = 0.0
    sigma[first], sigma[first + 1] = swapped, before * after / swapped
    return True


def _unit_inverse(factor: Floats, whiten: Floats) -> Floats:
    """Rounded, it takes the earlier combinations out of the later, and so keeps Z small."""
    return whiten * factor.diagonal()[:, None]

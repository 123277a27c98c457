"""The second half of LAMBDA: the best integers, for as many combinations as can be trusted."""

import math
from typing import NamedTuple

import numpy as np

from rtpos.estimation import tuning
from rtpos.estimation.lapack import invert_lower, subtract_outer
from rtpos.gnss.arrays import Floats

_BEAM = 48  # candidates kept at each level; near the needed success rate few others have a chance
_CHECK_CYCLES = 0.3  # a combination less sure than this fits any integer, and checks nothing
_MISFIT_SIGMAS = 3.5
_HOPELESS = 100.0  # a candidate that has fallen so far behind in χ² is not followed
_SIDES = np.array([[0.0], [1.0]])  # the integers below and above


class AcceptanceTest(NamedTuple):
    """What a set of integers must meet."""

    success_rate: float
    margin: float  # in χ², between the best candidate and the next
    penalty: float = 0.0  # more χ², which a poor fit does not multiply
    sure_rate: float = 0.0  # below this success rate the margin grows


class Integers(NamedTuple):
    """The accepted values of the first combinations; empty where none passed."""

    values: Floats
    ratio: float  # runner-up's χ² over the best's, or a lower bound for it
    eligible: int  # how many combinations meet the bootstrapped success rate
    misfit: Floats  # the floats less the best candidate, for those


def search(
    floats: Floats, factor: Floats, acceptance: AcceptanceTest, whiten: Floats | None = None
) -> Integers:
    """Fix the longest run of decorrelated `floats` that passes on success rate, fit and χ² margin.

    The combinations that have no part in a fix check it: a likely candidate for them all must
    begin with the same integers. `whiten` is the inverse of `factor`, if the caller has it.
    """
    rates = _success_rates(factor.diagonal(), acceptance.success_rate)
    eligible = len(rates)
    if eligible == 0:
        return Integers(np.empty(0), 0.0, 0, np.empty(0))
    whiten = invert_lower(factor) if whiten is None else whiten
    rounded = _round(floats[:eligible], whiten[:eligible, :eligible])
    values, best, second = rounded.values, rounded.cost.item(-1), rounded.other.item(-1)
    if _passes(
        eligible, best, second, rates[-1], acceptance._replace(margin=2 * acceptance.margin)
    ):
        return Integers(values, second / max(best, 1e-6), eligible, floats[:eligible] - values)
    depth = eligible
    while depth < len(floats) and factor.item(depth, depth) <= _CHECK_CYCLES:
        depth += 1
    levels, likely = _enumerate(
        floats[:depth], factor[:depth, :depth], rounded, acceptance.margin / 2
    )
    for candidate, best, second in reversed(levels[:eligible]):
        if _passes(len(candidate), best, second, rates[len(candidate) - 1], acceptance):
            values = np.rint(candidate)
            if (likely[:, : len(values)] == values).all(axis=1).any():
                break
    else:
        values, (_, best, second) = np.empty(0), levels[eligible - 1]
    misfit = floats[:eligible] - np.rint(levels[eligible - 1][0])
    return Integers(values, second / max(best, 1e-6), eligible, misfit)


def _success_rates(sigma: Floats, least: float) -> list[float]:
    """The bootstrapped success rate of the first 1, 2, ... (Teunissen 1998), down to `least`."""
    rates, rate = [], 1.0
    for each in sigma.tolist():
        rate *= math.erf(1 / (math.sqrt(8) * each))
        if rate < least:
            break
        rates.append(rate)
    return rates


def _passes(
    count: int, best: float, second: float, rate: float, acceptance: AcceptanceTest
) -> bool:
    """The residuals fit, and the ratio is at least 1 + margin / count.

    A fixed ratio would be too lax for five ambiguities and out of reach for a hundred. Antenna
    errors can spoil the fit of the right integers, so a poor fit passes with twice the margin.
    """
    spread = 2 / (9 * count)
    misfit_limit = count * (1 - spread + _MISFIT_SIGMAS * spread**0.5) ** 3  # Wilson-Hilferty χ²
    variance_factor = max(best / count, tuning.FIX_LEAST_VARIANCE_FACTOR)
    margin = acceptance.margin * variance_factor * (1 if best <= misfit_limit else 2)
    failure_ratio = (1 - rate) / (1 - acceptance.sure_rate)
    margin += tuning.FIX_FAILURE_PENALTY * math.log(max(failure_ratio, 1.0))
    fits = variance_factor <= tuning.FIX_MOST_VARIANCE_FACTOR
    return fits and second - best >= margin + acceptance.penalty


class _Rounded(NamedTuple):
    """The nearest integers, by level of the search."""

    values: Floats
    white: Floats  # the whitened misfit
    cost: Floats  # their χ² up to each level
    other: Floats  # a χ² up to each level that no other candidate can beat


def _round(floats: Floats, whiten: Floats) -> _Rounded:
    """Any other candidate first differs at some level, and has paid at least `other` by then."""
    values = np.rint(floats)
    white = whiten @ (floats - values)
    squares = white * white
    cost = squares.cumsum()
    other = cost - squares + (whiten.diagonal() - np.abs(white)) ** 2
    return _Rounded(values, white, cost, np.minimum.accumulate(other))


def _enumerate(
    floats: Floats, factor: Floats, rounded: _Rounded, within: float
) -> tuple[list[tuple[Floats, float, float]], Floats]:
    """Breadth-first search: for each level, the best candidate so far and the two least χ².

    Also the whole candidates whose χ² is `within` that of the best. It begins at the first level
    where an integer other than the nearest has any chance.
    """
    sure = int(np.count_nonzero(rounded.other > rounded.cost.item(-1) + _HOPELESS))
    firsts = zip(range(sure), rounded.cost.tolist(), rounded.other.tolist(), strict=False)
    levels = [(rounded.values[: level + 1], best, second) for level, best, second in firsts]
    _, paid, bound = levels[-1] if levels else (None, 0.0, math.inf)
    # A candidate's row holds its integers up to this level, and its conditioned floats beyond.
    candidates, cost = (floats - factor[:, :sure] @ rounded.white[:sure])[None], np.array([paid])
    for level, sigma in enumerate(factor.diagonal().tolist()[sure:], sure):
        centre = candidates[:, level]
        white = (centre - np.floor(centre) - _SIDES) / sigma
        costs = (white * white + cost).ravel()
        kept = costs.argsort()[:_BEAM]
        candidates, cost = candidates.take(kept, 0, mode="wrap"), costs.take(kept)
        subtract_outer(candidates, white.take(kept), factor[:, level])
        levels.append((candidates[0, : level + 1], cost.item(0), min(cost.item(1), bound)))
    return levels, np.rint(candidates[cost <= cost.item(0) + within])

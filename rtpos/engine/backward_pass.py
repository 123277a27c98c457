"""Smooths a filter's epochs and resolves their integers again, with little on the disk.

The backward pass needs two matrices of all the states for each epoch, so only a stretch of some
tens of epochs is kept in that form, in memory. The stretch is then expressed in the states of one
epoch at its end, the anchor. What goes to the disk is its first epoch in full, which is the anchor
of the stretch before, and the receiver's states and the ambiguities of every epoch.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from rtpos.engine.spool import Spool
from rtpos.estimation.filter import states
from rtpos.estimation.filter.smoother import Conditional, Excerpt
from rtpos.estimation.integers.ambiguities import Candidates, Outcome, Resolution, Resolver
from rtpos.estimation.measurements.prefit import Prefit
from rtpos.estimation.navigator import Navigator
from rtpos.gnss.arrays import Floats, Ints

STRETCH_BYTES = 24 << 20  # of memory: 36 epochs of 200 states
_STEADY_CYCLES = 0.005  # a millimetre: an ambiguity that walks less is the same as at the anchor


class _Search(NamedTuple):
    """What an integer search needs besides the states, which are the receiver's and then the
    candidates."""

    candidates: Candidates
    up: Floats
    drift: Floats  # D Dᵀ is the covariance of the float drift under an obstructed sky


class _DriftResolver:
    """Whether an epoch is fixed, and how good a float is, are judged with the drift allowed for.

    The allowance also cuts a fixed position loose from the epochs around it, which is what
    smoothing should use. So where the integers pass without it too, that position is taken.
    """

    def __init__(self) -> None:
        self._with_drift, self._without = Resolver(), Resolver()

    def resolve(self, x: Floats, covariance: Floats, search: _Search) -> Resolution:
        candidates, up, drift = search
        judged = self._with_drift.resolve(x, covariance + drift @ drift.T, candidates, up)
        if not drift.size:
            return judged
        closer = self._without.resolve(x, covariance, candidates, up)
        return closer if judged.outcome is closer.outcome is Outcome.FIXED else judged


class _Filtered(NamedTuple):
    x: Floats
    covariance: Floats
    at: Ints  # the places of the states to search with
    search: _Search

    @classmethod
    def of(cls, navigator: Navigator, prefit: Prefit) -> "_Filtered":
        kalman, (at, candidates, drift) = navigator.kalman, navigator.searched(prefit)
        search = _Search(candidates, prefit.geometry.axes[2], drift)
        return cls(kalman.x.copy(), kalman.covariance.copy(), at, search)


class _Stretch(NamedTuple):
    epochs: list[tuple[Excerpt, _Search]]  # the newest first
    first: Conditional
    final: tuple[Floats, Floats] | None  # the anchor's states and covariance, if the filter ends


class BackwardPass:
    """Its methods raise OSError when the disk is full."""

    def __init__(self) -> None:
        self.spool: Spool[_Stretch] = Spool()
        self._navigator: Navigator | None = None
        self._newest: _Filtered | None = None
        self._steps: list[tuple[Conditional, Ints, _Search]] = []  # each given the next epoch
        self._bytes = 0

    def add(self, navigator: Navigator, prefit: Prefit) -> None:
        """Take in the epoch that this filter has just been updated with."""
        before, now = self._newest, _Filtered.of(navigator, prefit)
        bridge = navigator.bridge if navigator is self._navigator else None
        # The sizes can differ only if an internal error cost the epoch that the bridge leads to.
        if before is None or bridge is None or len(bridge.gain) != len(before.x):
            self._end_filter()
        else:
            step = bridge.earlier(before.x, before.covariance)
            self._steps.append((step, before.at, before.search))
            self._bytes += step.covariance.nbytes + step.gain.nbytes
            if self._bytes > STRETCH_BYTES:
                self._end_stretch(now, final=False)
        self._navigator, self._newest = navigator, now

    def resolutions(self) -> Iterator[Resolution]:
        """One for each epoch that was added, the newest first."""
        self._end_filter()
        resolver = _DriftResolver()
        anchor = np.empty(0), np.empty((0, 0))
        for epochs, first, final in self.spool.newest_first():
            anchor = final or anchor
            for excerpt, search in epochs:
                x, covariance = excerpt.conditional(first.later_x).smooth(*anchor)
                yield resolver.resolve(x, covariance, search)
            anchor = first.smooth(*anchor)

    def _end_filter(self) -> None:
        last, self._newest = self._newest, None
        if last is not None:
            self._steps.append((Conditional.identity(last.x), last.at, last.search))
            self._end_stretch(last, final=True)

    def _end_stretch(self, anchor: _Filtered, final: bool) -> None:
        given_anchor, epochs, self._bytes = Conditional.identity(anchor.x), [], 0
        while self._steps:
            step, at, search = self._steps.pop()
            given_anchor = step.through(given_anchor)
            steady = np.where(at < states.RECEIVER_COUNT, 0.0, _STEADY_CYCLES)
            epochs.append((Excerpt.of(given_anchor, at, anchor.covariance, steady), search))
        self.spool.push(_Stretch(epochs, given_anchor, anchor[:2] if final else None))

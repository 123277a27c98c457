"""Float ambiguities: one starts with each arc, and a cycle slip is repaired where that is safe.

A slip is repaired by fixing the difference between the new ambiguity and the former one. The rest
of the filter predicts that difference, so the same step bridges an outage of a few seconds.
"""

import math

import numpy as np

from rtpos.estimation import tuning
from rtpos.estimation.filter import states
from rtpos.estimation.filter.kalman import Rows, Update, diagonal
from rtpos.estimation.filter.process import Process
from rtpos.estimation.integers.decorrelation import decorrelate
from rtpos.estimation.integers.search import AcceptanceTest, search
from rtpos.estimation.lapack import cholesky
from rtpos.estimation.measurements.prefit import LEAST_SATELLITES, Prefit
from rtpos.gnss.arrays import Floats, Ints, Mask
from rtpos.gnss.satellites import System
from rtpos.gnss.signals import BAND_COUNT

_REPAIR = AcceptanceTest(tuning.REPAIR_SUCCESS_RATE, 2 * tuning.FIX_MARGIN)
_TO_FORMER = states.FORMER_AMBIGUITY - states.AMBIGUITY
_WAIT_S = tuning.BRIDGE_S / 3  # for a slip to become certain
_MOST_ATTEMPTS = 5  # each uses up a share of the wait, as each is a chance to be wrong
_GPS_L5 = System.GPS * BAND_COUNT + 5
_AGREEING_SHARE = 0.02  # of phases rejected; more than that are not all on direct rays
_PROBATION_S = 5.0  # a new filter has tested none yet
_EXACT_CYCLES = 1e-3
_UNSHARED = 0.25  # of a lasting error's variance: most of it is the same on both sides of a slip
_HOPELESS_CYCLES = 0.3  # if most slips are this uncertain given the others, a search is wasted


class Arcs:
    """Keeps one float ambiguity, in cycles, for each carrier's arc of unbroken phase."""

    def __init__(self, process: Process) -> None:
        self._kalman, self._process = process.kalman, process
        # By carrier: what its ambiguity was made from.
        self.arc = np.full(states.CARRIER_COUNT, -1)
        self.family = np.full(states.CARRIER_COUNT, -1)
        self.whole = np.zeros(states.CARRIER_COUNT, bool)
        self._rejected: Ints = np.empty(0, np.int64)  # the carriers rejected at the last epoch
        self.slipped_share = 0.0  # of the ambiguities, over the last ten epochs or so
        self.rejected_share = 0.0  # of the phases that others could check, over as long
        self._continuing = 0

    @property
    def phases_agree(self) -> bool:
        """The outlier test has lately rejected hardly any phase."""
        return self._process.age_s >= _PROBATION_S and self.rejected_share <= _AGREEING_SHARE

    def admit(self, prefit: Prefit, rows: Ints) -> int:
        """Start an ambiguity for each of these rows whose arc is new, and say how many."""
        layout, kalman = prefit.layout, self._kalman
        carrier = layout.carrier[rows]
        absent = kalman.index[states.AMBIGUITY + carrier] < 0
        new = rows[absent | (self.arc[carrier] != prefit.arc[rows])]
        slips = len(new) - np.count_nonzero(absent)
        # When most phases slip at once, the rest may have slipped unseen: restart all.
        if 2 * slips > len(rows) and self.slipped_share < 1:
            new = rows
        self.slipped_share = 0.9 * self.slipped_share + slips / max(len(rows), 1)
        if len(new):
            carrier = layout.carrier[new]
            self._set_aside(carrier, self.family[carrier] == prefit.family[new])
            wavelength_m = layout.wavelength_m[new]
            cycles = (prefit.phase_m[new] - prefit.code_m[new]) / wavelength_m
            kalman.start(states.AMBIGUITY + carrier, cycles, (tuning.UNKNOWN_M / wavelength_m) ** 2)
            multipath = kalman.index[states.PHASE_MULTIPATH + carrier]
            kalman.reset(
                multipath[multipath >= 0], 0.0, prefit.obstruction.phase_m2[new[multipath >= 0]]
            )
            self.arc[carrier], self.family[carrier] = prefit.arc[new], prefit.family[new]
            self.whole[carrier] = prefit.whole[new]
        keys = states.AMBIGUITY + layout.carrier[rows]
        self._process.diffusion[keys] = (self._diffusion_m2(prefit) / layout.wavelength_m**2)[rows]
        self._process.unseen_s[keys] = 0.0
        self._continuing = len(rows) - len(new)
        return len(new)

    def _diffusion_m2(self, prefit: Prefit) -> Floats | float:
        """By row, the walk² of the slow phase errors that an ambiguity has to carry."""
        process, layout = self._process, prefit.layout
        if process.options.dgnss:
            return tuning.DGNSS_WALK_M**2
        if prefit.baseline is not None:
            return tuning.AMBIGUITY_WALK_M**2 * prefit.variance_scale
        # Fast epochs share their multipath, which a young filter would take for geometry.
        fast = 1 - math.tanh(2 * process.elapsed_s / tuning.CODE_CORRELATION_S)
        young = fast * tuning.YOUNG_WALK_M**2 * math.exp(-process.age_s / tuning.NOISE_MEMORY_S)
        diffusion: Floats = (
            tuning.AMBIGUITY_WALK_M**2 * prefit.variance_scale + young
        ) * prefit.variance_scale
        diffusion += (layout.system_band == _GPS_L5) * tuning.GPS_L5_WALK_M**2
        diffusion += prefit.attitude_unknown[layout.owner] * tuning.UNKNOWN_ATTITUDE_WALK_M**2
        return diffusion

    def end_slipped(self, prefit: Prefit, rejected: Ints, residual_m: Floats) -> Ints:
        """A rejected phase has slipped if it is far off, or was rejected at the last epoch too.

        Its prediction comes from the last epoch's phase and the other satellites' motion, so this
        is the time-differenced phase test with full geometry.
        """
        before, self._rejected = self._rejected, prefit.layout.carrier[rejected]
        checked = self._continuing - LEAST_SATELLITES + 1
        if checked > 1:  # the cap keeps one epoch of slips from passing for bad phase
            self.rejected_share += 0.1 * (min(len(rejected) / checked, 0.6) - self.rejected_share)
        if not len(rejected):
            return rejected
        cycles = np.abs(residual_m[rejected]) / prefit.layout.wavelength_m[rejected]
        again = (self._rejected[:, None] == before).any(axis=1)
        slipped: Ints = rejected[(cycles > tuning.SLIP_CYCLES) | again]
        self.end(prefit.layout.carrier[slipped])
        return slipped

    def end(self, carrier: Ints) -> None:
        """Have these carriers start new ambiguities at the next epoch."""
        self.arc[carrier] = -1

    def _set_aside(self, carrier: Ints, same_signal: Mask) -> None:
        kalman, process = self._kalman, self._process
        keys, former = states.AMBIGUITY + carrier, states.FORMER_AMBIGUITY + carrier
        waiting = kalman.index[former] >= 0
        if (waiting & ~same_signal).any():
            kalman.drop(former[waiting & ~same_signal])
        keys = keys[(kalman.index[keys] >= 0) & self.whole[carrier] & same_signal & ~waiting]
        kalman.rename(keys, keys + _TO_FORMER)
        process.unseen_s[keys + _TO_FORMER] = tuning.BRIDGE_S - _WAIT_S
        process.diffusion[keys + _TO_FORMER] = process.diffusion[keys]

    def repair(self, prefit: Prefit, rows: Ints) -> None:
        """Tie each new ambiguity to the one before its slip, if the slip fixes to an integer."""
        kalman = self._kalman
        former = states.FORMER_AMBIGUITY + prefit.layout.carrier[rows]
        pending = (kalman.index[former] >= 0) & (self._process.unseen_s[former] < np.inf)
        pending &= prefit.whole[rows]
        if not np.count_nonzero(pending):
            return
        rows, former = rows[pending], former[pending]
        self._process.unseen_s[former] += _WAIT_S / _MOST_ATTEMPTS
        slips = np.zeros((len(rows), len(kalman.x)))
        slips[np.arange(len(rows)), kalman.index[former - _TO_FORMER]] = 1.0
        slips[np.arange(len(rows)), kalman.index[former]] = -1.0
        covariance = slips @ kalman.covariance @ slips.T
        diagonal(covariance)[:] += _UNSHARED * prefit.lasting_phase_variance(rows)
        if np.sort(cholesky(covariance).diagonal())[len(rows) // 2] > _HOPELESS_CYCLES:
            return
        z, factor, whiten = decorrelate(covariance)
        design = z @ slips
        fixed = search(design @ kalman.x, factor, _REPAIR, whiten).values
        if not len(fixed):
            return
        design = design[: len(fixed)]
        exact = Rows(design, fixed - design @ kalman.x, np.full(len(fixed), _EXACT_CYCLES**2))
        kalman.apply(Update(kalman.covariance, exact))
        if len(fixed) == len(rows):
            self._process.unseen_s[former] = np.inf

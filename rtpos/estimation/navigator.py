"""The extended Kalman filter's cycle: predict, admit states, update, repair slips."""

from collections.abc import Callable

import numpy as np

from rtpos.estimation import states, tuning
from rtpos.estimation.ambiguities import Candidates
from rtpos.estimation.arcs import Arcs
from rtpos.estimation.estimate import LEAST_SATELLITES, Estimate, NoSolutionError
from rtpos.estimation.kalman import Kalman, Rows, Update
from rtpos.estimation.noise import Noise
from rtpos.estimation.prefit import Prefit
from rtpos.estimation.process import Options, Process
from rtpos.estimation.rows import Chosen, design_matrix, innovations, shared_noise
from rtpos.estimation.smoother import Bridge, bridge
from rtpos.estimation.weights import Weights
from rtpos.gnss.arrays import Floats, Ints, Mask
from rtpos.models.ionosphere import Ionosphere

_RECEIVER = len(states.RECEIVER_KEYS)
_MOST_ITERATIONS = 5


class LostTrackError(Exception):
    """Most measurements contradict the filter, which must start again."""


class Navigator:
    def __init__(self, ionosphere: Ionosphere, levels: Noise, options: Options) -> None:
        self.kalman = Kalman()
        self.process = Process(self.kalman, ionosphere, options)
        self.arcs = Arcs(self.kalman, self.process)
        self.weights = Weights(levels)
        self.rejected = np.zeros(states.CARRIER_COUNT, bool)  # its phase was, at the last epoch
        self.slips: Ints = np.empty(0, np.int64)  # the rows that this epoch showed to have slipped
        self.candidates = Candidates(self.slips, self.slips, self.slips, np.empty(0))
        self.bridge: Bridge | None = None  # back to the epoch before, if `linked` for a smoother
        self.options = options

    @property
    def position(self) -> Floats:
        return self.kalman.x[states.POSITION].copy()

    def update(
        self, prefit: Prefit, linearise: Callable[[Floats], Prefit], elapsed_s: float, jump_s: float
    ) -> Estimate:
        """Take in an epoch, after `process.begin` or `process.advance`.

        `jump_s` is a step in the code since the last one.
        """
        kalman = self.kalman
        timing_s = kalman.x[states.TIMING]
        kalman.covariance[states.TIMING, states.TIMING] += jump_s**2
        for _ in range(_MOST_ITERATIONS):
            chosen, update = self._try(prefit, elapsed_s)
            position = kalman.x[states.POSITION] + update.step[states.POSITION]
            if np.abs(position - prefit.geometry.origin_ecef).max() < tuning.RELINEARISE_M:
                break
            prefit = linearise(position)
        accepted = np.ones(len(update.residual), bool)
        accepted[update.outliers] = False
        if 2 * accepted[: len(chosen.code)].sum() < len(chosen.code):
            raise LostTrackError
        if self.options.linked:
            self.bridge = bridge(kalman)
        kalman.apply(update)
        if jump_s:
            self._settle_timing(jump_s, timing_s)
        self.weights.learn(update, kalman, elapsed_s)
        self.process.follow_ionosphere(prefit, update.step, elapsed_s)
        self.process.consult_ionosphere_model(prefit)
        estimate = self._conclude(prefit, chosen, update, accepted)
        if self.options.linked:
            kalman.link = kalman.covariance.copy()
        return estimate

    def _settle_timing(self, jump_s: float, before_s: float) -> None:
        """Decide whether a code jump was the clock's, or left the moment of sampling alone.

        Only in the second case are the satellites computed at the wrong time, by the whole jump.
        """
        kalman = self.kalman
        moved_s = kalman.x[states.TIMING] - before_s
        if kalman.covariance[states.TIMING, states.TIMING] < (jump_s / 6) ** 2:
            residual = np.array([round(moved_s / jump_s) * jump_s - moved_s])
            rows = Rows(np.eye(1, len(kalman.x), states.TIMING), residual, np.array([1e-16]))
            kalman.apply(Update(kalman.covariance, rows))

    def _try(self, prefit: Prefit, elapsed_s: float) -> tuple[Chosen, Update]:
        visible = int(np.count_nonzero(prefit.visible))
        if visible < LEAST_SATELLITES:
            raise NoSolutionError.too_few(visible)
        chosen = Chosen.of(prefit, self.options.moving)
        self.process.admit(prefit, chosen.code, self.weights.code_variance(prefit))
        self.arcs.admit(prefit, chosen.phase)
        design = design_matrix(self.kalman, prefit, chosen)
        residual = innovations(self.kalman, prefit, chosen, design)
        variance = self.weights.variances(prefit, chosen, elapsed_s)
        rows = Rows(design, residual, variance, shared_noise(prefit, chosen))
        return chosen, Update(self.kalman.covariance, rows, tuning.OUTLIER_SIGMAS)

    def _conclude(self, prefit: Prefit, chosen: Chosen, update: Update, accepted: Mask) -> Estimate:
        layout, kalman = prefit.layout, self.kalman
        codes, ranges = len(chosen.code), len(chosen.code) + len(chosen.phase)
        code_m, phase_m = np.full((2, len(layout.owner)), np.nan)
        code_m[chosen.code], phase_m[chosen.phase] = np.split(update.residual[:ranges], [codes])
        good = chosen.phase[accepted[codes:ranges]]
        self._find_slips(prefit, chosen.phase[~accepted[codes:ranges]], phase_m)
        if not self.options.code_led:
            self.arcs.repair(prefit, good)
            self.candidates = self._candidates(prefit, good)
        used = np.zeros(len(layout.sat), bool)
        used[layout.owner[good]] = True
        with_phase = int(np.count_nonzero(used))
        used[layout.owner[chosen.code[accepted[:codes]]]] = True
        return Estimate(
            prefit=prefit,
            x=kalman.x[:_RECEIVER].copy(),
            covariance=kalman.covariance[:_RECEIVER, :_RECEIVER].copy(),
            used=used,
            code_residual_m=code_m[layout.first],
            phase_residual_m=phase_m[layout.first],
            phase_satellites=with_phase,
        )

    def _find_slips(self, prefit: Prefit, rejected: Ints, residual_m: Floats) -> None:
        """A rejected phase has slipped if it is far off, or was rejected at the last epoch too.

        Its prediction comes from the last epoch's phase and the other satellites' motion, so this
        is the time-differenced phase test with full geometry.
        """
        carrier = prefit.layout.carrier[rejected]
        cycles = np.abs(residual_m[rejected]) / prefit.layout.wavelength_m[rejected]
        self.slips = rejected[(cycles > tuning.SLIP_CYCLES) | self.rejected[carrier]]
        self.arcs.arc[prefit.layout.carrier[self.slips]] = -1
        self.rejected[:] = False
        self.rejected[carrier] = True

    def _candidates(self, prefit: Prefit, rows: Ints) -> Candidates:
        layout = prefit.layout
        high = prefit.geometry.elevation_rad >= np.radians(tuning.FIX_ELEVATION_DEG)
        rows = rows[(prefit.integer & high[layout.owner])[rows]]
        rows = rows[prefit.family[rows].argsort(kind="stable")]
        return Candidates(
            self.kalman.index[states.AMBIGUITY + layout.carrier[rows]],
            prefit.family[rows],
            layout.row_sat[rows],
            prefit.lasting_phase_variance(rows),
        )

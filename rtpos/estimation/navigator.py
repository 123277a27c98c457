"""The extended Kalman filter's cycle: predict, admit states, update, repair slips."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from rtpos.estimation import tuning
from rtpos.estimation.filter import states
from rtpos.estimation.filter.atmosphere_states import AbsoluteAtmosphere, DifferentialAtmosphere
from rtpos.estimation.filter.bias_states import admit_biases, begin_biases, follow_bias_steps
from rtpos.estimation.filter.estimate import Estimate, NoSolutionError
from rtpos.estimation.filter.kalman import Kalman, Rows, Update
from rtpos.estimation.filter.obstruction_states import (
    FloatDrift,
    admit_phase_multipath,
    admit_reflections,
    past_quarter_cycle,
)
from rtpos.estimation.filter.process import Options, Process
from rtpos.estimation.filter.rows import Chosen, Weighing, measurement_rows, within_limit
from rtpos.estimation.filter.smoother import Bridge, bridge
from rtpos.estimation.filter.weights import Weights
from rtpos.estimation.integers.ambiguities import Candidates
from rtpos.estimation.integers.arcs import Arcs
from rtpos.estimation.measurements.activity import Activity
from rtpos.estimation.measurements.doppler import doppler_velocity
from rtpos.estimation.measurements.noise import Noise
from rtpos.estimation.measurements.prefit import LEAST_SATELLITES, Prefit
from rtpos.gnss.arrays import Floats, Ints
from rtpos.models.ionosphere import Ionosphere

_MOST_ITERATIONS = 5
_REDUNDANT_ROWS = 2 * LEAST_SATELLITES  # fewest phases to skip code; fewest codes to lose track
_DOPPLER_CARRIES_S = 3.0  # over a longer step, unknown acceleration costs more than code noise
_NO_ROWS: Ints = np.empty(0, np.int64)


class LostTrackError(Exception):
    """Most measurements contradict the filter, which must start again."""


class _Attempt(NamedTuple):
    chosen: Chosen
    weighing: Weighing
    update: Update


class Searched(NamedTuple):
    """What the integer search takes of a filter: the receiver's states, then the candidates."""

    at: Ints  # their places in the filter
    candidates: Candidates
    drift: Floats  # D Dᵀ is the covariance that `FloatDrift` adds to theirs


class Navigator:
    """One extended Kalman filter on uncombined code and phase, undifferenced for a lone receiver
    and single-differenced against a base. docs/positioning.md gives its equations."""

    def __init__(self, ionosphere: Ionosphere, levels: Noise, options: Options) -> None:
        self.options = options
        self.kalman = Kalman()
        self.process = Process(self.kalman, options)
        self.atmosphere: AbsoluteAtmosphere | DifferentialAtmosphere = AbsoluteAtmosphere(
            self.process, ionosphere
        )
        self.arcs = Arcs(self.process)
        self.weights = Weights(levels)
        self.drift = FloatDrift()
        self.uses_phase = True
        self.slips = _NO_ROWS  # the rows that the last update showed to have slipped
        self._integer_rows = _NO_ROWS
        self.bridge: Bridge | None = None  # back to the epoch before, if linked for a smoother
        self._code_residual_m = np.full(states.CARRIER_COUNT, np.nan)
        self._since_code_s = 0.0

    @property
    def position(self) -> Floats:
        """The marker's float position, Earth-fixed, in metres."""
        return self.kalman.x[states.POSITION].copy()

    @property
    def astray(self) -> bool:
        """The code has said for some time that the position is wrong."""
        return self.weights.check.astray(self.kalman.covariance[states.POSITION, states.POSITION])

    def begin(self, code: Estimate, activity: Activity) -> None:
        """Start from a code solution, of which only the place and speed are kept."""
        prefit = code.prefit
        if prefit.baseline is not None:
            self.atmosphere = DifferentialAtmosphere(self.process, prefit.baseline, activity)
        self.process.begin(code.x[states.POSITION], code.x[states.VELOCITY])
        self.atmosphere.begin(prefit)
        begin_biases(self.process, prefit)

    def advance(self, elapsed_s: float) -> None:
        """The time update, over `elapsed_s`."""
        self.process.advance(elapsed_s)
        self.weights.since_code_s += elapsed_s
        self._since_code_s += elapsed_s

    def update(
        self, prefit: Prefit, linearise: Callable[[Floats], Prefit], jump_s: float
    ) -> Estimate:
        """Take in an epoch, after `begin` or `advance`.

        `jump_s` is a step in the code since the last one.
        """
        kalman = self.kalman
        timing_s = kalman.x[states.TIMING]
        kalman.covariance[states.TIMING, states.TIMING] += jump_s**2
        for iteration in range(_MOST_ITERATIONS):
            chosen, weighing, update = self._try(prefit, iteration > 0)
            position = kalman.x[states.POSITION] + update.step[states.POSITION]
            if math.dist(position, prefit.geometry.origin_ecef) < tuning.RELINEARISE_M:
                break
            prefit = linearise(position)
        codes = len(chosen.code)
        heard = codes >= min(len(chosen.phase), _REDUNDANT_ROWS)
        if heard and 2 * sum(row < codes for row in update.outliers) > codes:
            raise LostTrackError
        if self.options.linked:
            self.bridge = bridge(kalman)
        kalman.apply(update)
        if jump_s:
            self._settle_timing(jump_s, timing_s)
        if codes:
            self.weights.learn(prefit, chosen, weighing, update, kalman, self._since_code_s)
            self._since_code_s = 0.0
            kind = prefit.layout.kind[chosen.code]
            follow_bias_steps(kalman, kind, update.residual[:codes], weighing.expected[:codes])
        self.drift.follow(prefit.obstruction.clutter, self.process.elapsed_s)
        self.atmosphere.learn(prefit, update.step)
        estimate = self._conclude(prefit, chosen, update)
        if self.options.linked:
            kalman.link = kalman.covariance.copy()
        return estimate

    def searched(self, prefit: Prefit) -> Searched:
        """After `update`, with the prefit of its estimate."""
        candidates = Candidates.of(prefit, self._integer_rows)
        ambiguities = self.kalman.index[states.AMBIGUITY :][candidates.carrier]
        at = np.concatenate((states.RECEIVER_KEYS, ambiguities))
        return Searched(at, candidates, self.drift.spread(prefit, self._integer_rows))

    def _try(self, prefit: Prefit, with_all_code: bool) -> _Attempt:
        visible = int(np.count_nonzero(prefit.visible))
        if visible < LEAST_SATELLITES:
            raise NoSolutionError.too_few(visible)
        code = (prefit.visible[prefit.layout.owner] & np.isfinite(prefit.code_m)).nonzero()[0]
        code = within_limit(prefit, code)
        process, speed_m_s = self.process, self.process.speed_m_s
        direct = prefit.obstruction.direct(speed_m_s, self.arcs.phases_agree)
        phase = code[(np.isfinite(prefit.phase_m) & direct)[code]] if self.uses_phase else _NO_ROWS
        self.atmosphere.admit(prefit)
        admit_biases(process, prefit, code, self.weights.levels.variance)
        admit_reflections(process, prefit, code)
        admit_phase_multipath(process, prefit, phase)
        new_arcs = self.arcs.admit(prefit, phase)
        if not (new_arcs or with_all_code) and len(phase) >= max(0.75 * len(code), _REDUNDANT_ROWS):
            code = self._due(prefit, code)
        chosen = Chosen(code, phase, np.concatenate((code, phase)))
        velocity, carried = None, True
        if self.options.moving:
            velocity = doppler_velocity(prefit, speed_m_s, process.elapsed_s)
            if velocity is not None and not with_all_code and process.age_s:
                change_m_s = velocity.ecef_m_s - self.kalman.x[states.VELOCITY]
                process.allow_manoeuvre(change_m_s, velocity.variance)
            by_doppler = velocity is not None and process.elapsed_s < _DOPPLER_CARRIES_S
            carried = by_doppler or len(phase) > LEAST_SATELLITES
        weighing = self.weights.weigh(prefit, chosen, speed_m_s, carried)
        rows = measurement_rows(self.kalman, prefit, chosen, weighing, velocity)
        update = Update(self.kalman.covariance, rows, tuning.OUTLIER_SIGMAS)
        return _Attempt(chosen, weighing, update)

    def _due(self, prefit: Prefit, code: Ints) -> Ints:
        """Code multipath is correlated over about 30 s, so consecutive pseudoranges add little.
        Using each one less often halves the rows of the update."""
        every_s = tuning.CODE_EVERY_S[self.process.age_s > tuning.CODE_CORRELATION_S]
        due: Ints = code[self.weights.since_code_s[prefit.layout.carrier[code]] >= every_s]
        fast = self.process.elapsed_s < tuning.CODE_EVERY_S[0] / 4
        return due[: len(code) // 4] if fast else due  # no epoch takes much longer than the rest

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

    def _conclude(self, prefit: Prefit, chosen: Chosen, update: Update) -> Estimate:
        layout, kalman = prefit.layout, self.kalman
        codes, ranges = len(chosen.code), len(chosen.both)
        self._code_residual_m[layout.carrier[chosen.code]] = update.residual[:codes]
        phase_m = np.full(len(layout.owner), np.nan)
        phase_m[chosen.phase] = update.residual[codes:ranges]
        code, phase, rejected = chosen.code, chosen.phase, _NO_ROWS
        if update.outliers:
            accepted = np.ones(len(update.residual), bool)
            accepted[update.outliers] = False
            code, rejected = code[accepted[:codes]], phase[~accepted[codes:ranges]]
            phase = phase[accepted[codes:ranges]]
        self.slips = self.arcs.end_slipped(prefit, rejected, phase_m)
        self.arcs.end(layout.carrier[past_quarter_cycle(kalman, prefit, phase)])
        if not self.options.dgnss:
            self.arcs.repair(prefit, phase)
            self._integer_rows = Candidates.rows_among(prefit, phase)
        used = np.zeros(len(layout.sat), bool)
        used[layout.owner[phase]] = True
        with_phase = int(np.count_nonzero(used))
        used[layout.owner[code]] = True
        if codes < len(chosen.phase):  # a satellite without phase is waiting for its code's turn
            used |= prefit.visible & np.isnan(phase_m[layout.first])
        return Estimate(
            prefit=prefit,
            x=kalman.x[: states.RECEIVER_COUNT].copy(),
            covariance=kalman.covariance[: states.RECEIVER_COUNT, : states.RECEIVER_COUNT].copy(),
            used=used,
            code_residual_m=self._code_residual_m[layout.carrier[layout.first]],
            phase_residual_m=phase_m[layout.first],
            phase_satellites=with_phase,
        )

"""A code solution that starts a Kalman filter, that filter's integer fixes, and its restarts."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from rtpos.engine.phase_trust import PhaseTrust
from rtpos.engine.receiver import View
from rtpos.engine.sources import SourceWatch
from rtpos.estimation import tuning
from rtpos.estimation.filter import states
from rtpos.estimation.filter.code_solution import CodeSolver, rough_position
from rtpos.estimation.filter.estimate import Estimate, NoSolutionError
from rtpos.estimation.filter.handover import hand_over
from rtpos.estimation.filter.process import Options
from rtpos.estimation.integers.ambiguities import Outcome, Resolution, Resolver
from rtpos.estimation.integers.confirmation import Confirmation
from rtpos.estimation.integers.holding import HoldingResolver
from rtpos.estimation.measurements.activity import Activity
from rtpos.estimation.measurements.noise import Noise
from rtpos.estimation.measurements.phase_change import phase_change
from rtpos.estimation.measurements.prefit import LEAST_SATELLITES, Prefit
from rtpos.estimation.measurements.range_model import RangeModel
from rtpos.estimation.navigator import LostTrackError, Navigator
from rtpos.gnss.arrays import Floats
from rtpos.gnss.time import SECOND, GpsTime

Linearise = Callable[[Floats], Prefit]
_MISLED_M = 5.0  # how far a bad phase may lead a filter before it is found out
_LEAST_STEP_S = 1e-3


class ContradictedError(NoSolutionError):
    """Either the epoch or the filter is wrong, and the next epochs will tell which."""


class Result(NamedTuple):
    """One epoch's float estimate and, where a filter gave it, its integer resolution."""

    estimate: Estimate
    resolution: Resolution | None = None
    navigator: Navigator | None = None  # None for a code solution
    restarted: str | None = None  # why the filter had to start again
    reflection_m: float = 0.0  # the usual excess path of code here; zero under open sky


class Estimator:
    """The engine keeps one for the rover alone and one for the rover against a base."""

    def __init__(self, model: RangeModel, options: Options) -> None:
        self._model, self._options = model, options
        self.levels, self._activity = Noise(), Activity()
        self.sources = SourceWatch()
        self.navigator: Navigator | None = None
        self.time: GpsTime | None = None
        self.jump_s = 0.0  # code jumps since its last epoch
        self._near_ecef: Floats | None = None
        self._resolver, self._holder = Resolver(), HoldingResolver()
        self._contradictions = 0
        self._phase, self._confirmation = PhaseTrust(), Confirmation()
        self._last_code: Prefit | None = None

    @property
    def near_ecef(self) -> Floats | None:
        """Its last position."""
        return self._near_ecef if self.navigator is None else self.navigator.position

    def solve_code(self, view: View, linearise: Linearise) -> Result:
        """A position from this epoch's code alone; NoSolutionError if there is none."""
        code = self._code_solution(view, linearise, self._tick(view.signals.time))
        last, self._last_code = self._last_code, code.prefit
        no_doppler = code.covariance[-1, -1] >= tuning.UNKNOWN_M**2
        if no_doppler and last and (change := phase_change(last, code.prefit)):
            code.x[states.VELOCITY] = (
                change.step_ecef_m * SECOND / max(code.prefit.time - last.time, 1)
            )
        return self._code_result(code)

    def _code_result(self, code: Estimate) -> Result:
        return Result(code, reflection_m=self._reflection_m(code.prefit.obstruction.clutter))

    def _reflection_m(self, clutter: float) -> float:
        return self.levels.reflection_m * math.sqrt(clutter)

    def solve(self, view: View, linearise: Linearise) -> Result:
        """Update the filter with this epoch, starting it first if need be, and try for a fix."""
        elapsed_s = self._tick(view.signals.time)
        navigator = self.navigator
        if navigator is None:
            return self._start(view, linearise, elapsed_s)
        known: tuple[Floats, float] | None = None
        if navigator.astray:
            cause = "The code showed that the filter had gone astray"
        elif navigator.arcs.rejected_share > tuning.PHASE_REJECTED_SHARE:
            cause = "The receiver's carrier phase kept contradicting itself and misled the filter"
            self._phase.withdraw()
            known = navigator.position, navigator.kalman.covariance[:3, :3].trace() + _MISLED_M**2
        else:
            try:
                navigator.advance(elapsed_s)
                return self._update(navigator, view, linearise)
            except LostTrackError:
                self._contradictions += 1
                if self._contradictions <= tuning.MOST_CONTRADICTIONS:
                    raise ContradictedError("this epoch contradicts the ones before it") from None
            cause = "Most measurements contradicted the filter"
        self.navigator = None
        return self._start(view, linearise, elapsed_s, known)._replace(restarted=cause)

    def new_navigator(self) -> Navigator:
        """An empty filter that shares this estimator's noise levels."""
        return Navigator(self._model.models.ionosphere, self.levels, self._options)

    def _constrained(self, x: Floats, covariance: Floats) -> tuple[Floats, Floats]:
        """The float solution, with whatever else is known that should help to fix it."""
        return x, covariance

    def _tick(self, time: GpsTime) -> float:
        elapsed_s = np.inf if self.time is None else (time - self.time) / SECOND
        self.time = time
        if not 0 <= elapsed_s <= tuning.LONGEST_GAP_S:
            self.navigator = self._near_ecef = None
            return tuning.LONGEST_GAP_S
        return max(elapsed_s, _LEAST_STEP_S)

    def _code_solution(self, view: View, linearise: Linearise, elapsed_s: float) -> Estimate:
        near_ecef, self._near_ecef = self._near_ecef, None
        if near_ecef is None or len(view.signals.layout.sat) < LEAST_SATELLITES:
            near_ecef = rough_position(view.signals, view.orbits)
        solver = CodeSolver(self._model.models.ionosphere, self.levels, self._activity.per_metre)
        estimate = solver.solve(linearise, near_ecef, elapsed_s)
        self._near_ecef = estimate.x[:3]
        return estimate

    def _start(
        self,
        view: View,
        linearise: Linearise,
        elapsed_s: float,
        known: tuple[Floats, float] | None = None,
    ) -> Result:
        """`known` is an earlier filter's position and its variance, if those still count."""
        self._near_ecef, self.sources, self.jump_s = None, SourceWatch(), 0.0
        code = self._code_solution(view, linearise, elapsed_s)
        navigator, self._holder = self.new_navigator(), HoldingResolver()
        self._confirmation = Confirmation()
        navigator.begin(code, self._activity)
        if known is not None:
            moved_m = code.x[states.VELOCITY] * elapsed_s * self._options.moving
            navigator.kalman.reset(np.arange(3), known[0] + moved_m, known[1] + moved_m @ moved_m)
        try:
            result = self._update(navigator, view, linearise)
        except LostTrackError:
            return self._code_result(code)
        self.navigator = navigator
        return result

    def _update(self, navigator: Navigator, view: View, linearise: Linearise) -> Result:
        if len(view.signals.layout.sat) < LEAST_SATELLITES:
            raise NoSolutionError.too_few(len(view.signals.layout.sat))
        prefit = linearise(navigator.position)
        if prefit.baseline is None:
            steps = self.sources.steps(view, prefit, self._model)
            if steps is not None:
                hand_over(navigator.kalman, prefit, steps)
        navigator.uses_phase = self._phase.trusts(prefit)
        estimate = navigator.update(prefit, linearise, self.jump_s)
        self.jump_s, self._contradictions = 0.0, 0
        kalman, up = navigator.kalman, estimate.prefit.geometry.axes[2]
        at, candidates, drift = navigator.searched(estimate.prefit)
        covariance = kalman.covariance.take(at, 0).take(at, 1)
        if drift.size:
            covariance += drift @ drift.T
        x, covariance = self._constrained(kalman.x[at], covariance)
        floats = x, covariance, candidates, up
        if prefit.baseline is None:  # PPP's integers change with its biases, so none is held
            resolution = self._resolver.resolve(*floats)
        else:
            resolution = self._holder.resolve(*floats, navigator.process.elapsed_s)
        resolution = self._confirmation.of(resolution, x, covariance, candidates.canopy)
        if navigator.atmosphere.misjudged and resolution.outcome is not Outcome.FIXED:
            self.navigator = None
        reflection_m = self._reflection_m(navigator.drift.clutter[0])
        return Result(estimate, resolution, navigator, reflection_m=reflection_m)

"""Solves each rover epoch in the best mode that the inputs allow."""

import contextlib
import math
from collections.abc import Callable
from typing import NamedTuple

from rtpos.engine import report, why
from rtpos.engine.base import Base
from rtpos.engine.carrying import FULL_UPDATE_EVERY, PhasePropagator
from rtpos.engine.estimator import ContradictedError, Estimator, Result
from rtpos.engine.receiver import Observed, Receiver, View
from rtpos.engine.settings import Settings
from rtpos.engine.unmodelled import UnmodelledError
from rtpos.engine.why_no_base import base_unused
from rtpos.estimation import tuning
from rtpos.estimation.filter.estimate import NoSolutionError
from rtpos.estimation.filter.process import Options
from rtpos.estimation.measurements.prefit import between_receivers
from rtpos.gnss.arrays import Ints
from rtpos.gnss.coordinates import to_geodetic
from rtpos.gnss.solution import Event, Fix, Sky, Solution
from rtpos.gnss.time import GpsTime
from rtpos.orbits.catalog import Orbits
from rtpos.orbits.selection import Selection
from rtpos.orbits.states import Grade

BASE_FRAME = "base"
_BASE_MODES = "auto", "rtk", "dgnss"
_FARTHEST_BASE_M = 100_000.0


class Solved(NamedTuple):
    """An epoch's solution and events, with what smoothing needs to improve on it."""

    solution: Solution
    events: list[Event]
    result: Result | None = None
    unmodelled: UnmodelledError | None = None


class Positioner:
    """Holds two estimators: `relative` while a base serves, and otherwise `standalone`."""

    def __init__(
        self,
        settings: Settings,
        rover: Receiver,
        orbits: Orbits,
        utc_text: Callable[[GpsTime], str],
        linked: bool,
        with_sky: bool,
    ) -> None:
        """An epoch that has no position has its sky even without `with_sky`."""
        self._settings, self._rover, self._orbits = settings, rover, orbits
        self._utc_text, self._linked, self._with_sky = utc_text, linked, with_sky
        self.bound: tuple[Base, int] | None = None  # whose ambiguities `relative` holds
        self._carried_with = _identity(None)
        self.restart()

    def restart(self) -> None:
        """Drop both filters, as at a cold start."""
        self.standalone, self.relative = (
            self._estimator(absolute=True),
            self._estimator(absolute=False),
        )
        self._propagator: PhasePropagator | None = None
        self._due: tuple[Observed, Base | None] | None = None  # an epoch for a full update
        self._standby: View | None = None  # an epoch that the lone filter has yet to take

    def _estimator(self, absolute: bool) -> Estimator:
        model = self._rover.absolute if absolute else self._rover.relative
        moving, dgnss = self._settings.motion == "kinematic", self._settings.mode == "dgnss"
        return Estimator(model, Options(moving, dgnss, self._linked))

    def solve(self, observed: Observed, base: Base | None) -> Solved:
        """This epoch's solution. Call `catch_up` before anything else changes."""
        try:
            if solution := self._carried(observed, base):
                return Solved(solution, [])
            return self._solve(observed, self._view(observed, base), base)
        except (ArithmeticError, ValueError) as failure:  # LinAlgError is a ValueError
            lost = self.no_solution(observed.time, "a numerical failure")
            return Solved(lost, [self._restart_after(failure, observed.time)])

    @property
    def behind(self) -> bool:
        """Whether `catch_up` has work to do."""
        return self._due is not None or self._standby is not None

    def catch_up(self) -> list[Event]:
        """The slow work that the last epoch's solution did not wait for."""
        if not self.behind:
            return []
        due, view, events = self._due, self._standby, []
        self._due = self._standby = None
        try:
            if due is not None:
                self._propagator = None
                events = self._solve(due[0], self._view(*due), due[1]).events
                if self._propagator is not None:
                    self._propagator.prepare()
            # Keep the lone filter converged, ready for the moment when the base stops.
            view, self._standby = self._standby or view, None
            if view is not None:
                with contextlib.suppress(NoSolutionError):
                    self._standalone(view)
        except (ArithmeticError, ValueError) as failure:
            events.append(self._restart_after(failure, self.standalone.time))
        return events

    def _restart_after(self, failure: Exception, time: GpsTime | None) -> Event:
        self.restart()
        return Event("filter_restart", time, f"A numerical failure cost an epoch: {failure}")

    def _carried(self, observed: Observed, base: Base | None) -> Solution | None:
        """For a fast receiver the phase alone moves the position, and a full update follows
        about once a second."""
        propagator, self._propagator = self._propagator, None
        if propagator is None or self._carried_with != _identity(base):
            return None
        solution = propagator.carry(observed.screened, self._utc_text)
        if solution is not None:
            self._propagator = propagator
            if observed.time - propagator.time >= FULL_UPDATE_EVERY:
                self._due = observed, base
        return solution

    def _view(self, observed: Observed, base: Base | None) -> View:
        time, rover = observed.time, self._rover
        sat = observed.tracked
        selection = self._select(time, sat[rover.uses(sat)])
        # Products for two bands say nothing of a third, which would then add only unknowns.
        two_bands = (
            not (base is not None and self._settings.mode in _BASE_MODES and base.serves(time))
            and not selection.has_phase_biases
            and Grade.PRECISE in selection.grade.tolist()
        )
        return rover.view(observed, selection, 3 - two_bands)

    def _select(self, time: GpsTime, sat: Ints) -> Selection:
        """The best orbits, and with them the atmosphere of a regional service that covers us."""
        model, near_ecef = self._rover.absolute, self.standalone.near_ecef
        regional = model.models.regional
        place = to_geodetic(near_ecef) if near_ecef is not None and regional.heard else None
        if place is not None:
            self._orbits.use_networks(regional.choose_networks(time, place))
        best = Grade.BROADCAST if self._settings.mode == "broadcast" else Grade.PRECISE
        selection = self._orbits.select(time, sat, best)
        model.local = place and regional.at(time, place, selection.provider)
        model.permanent_tide = selection.permanent_tide
        return selection

    def _solve(self, observed: Observed, view: View, base: Base | None) -> Solved:
        mode, selection = self._settings.mode, view.selection
        self._carried_with = _identity(base)
        self.standalone.jump_s += observed.screened.clock_jump_s
        self.relative.jump_s += observed.screened.clock_jump_s
        events: list[Event] = []
        no_base = self._why_no_base(base, view)
        if base is not None and no_base is None and mode in _BASE_MODES:
            events += base.check_position(view)
            try:
                return self._solved(observed, view, self._against(base, view), base, None, events)
            except ContradictedError as failure:
                events += base.check_position(view, suspected=True)
                return Solved(self.no_solution(observed.time, str(failure)), events)
            except NoSolutionError as failure:
                no_base = f"against the base, {failure}"
        try:
            return self._solved(observed, view, self._standalone(view), None, no_base, events)
        except NoSolutionError as failure:
            reason = why.no_position(selection, str(failure))
            sky = report.sky_of(observed, self._rover, selection, None)
            return Solved(self.no_solution(observed.time, reason, sky), events)

    def _why_no_base(self, base: Base | None, view: View) -> str | None:
        """None if the base serves, or none is expected."""
        mode, time, navigator = self._settings.mode, view.signals.time, self.standalone.navigator
        if mode not in _BASE_MODES or (mode == "auto" and base is None):
            return None
        if base is None or base.marker_ecef is None or not base.serves(time):
            return base_unused(base, time)
        if navigator is not None and mode == "auto" and view.selection.provider is not None:
            distance_m = math.dist(navigator.position, base.marker_ecef)
            if distance_m > _FARTHEST_BASE_M:
                return f"the base is {distance_m / 1000:.0f} km away, so PPP does better"
        return None

    def no_solution(self, time: GpsTime, reason: str, sky: Sky | None = None) -> Solution:
        """The solution of an epoch that has no position."""
        return Solution(time=time, utc=self._utc_text(time), fix=Fix.NONE, why=reason, sky=sky)

    def _standalone(self, view: View) -> Result:
        code_only = self._settings.mode in ("spp", "dgnss")
        solve = self.standalone.solve_code if code_only else self.standalone.solve
        return solve(view, lambda marker: view.prefit(self._rover.absolute, marker))

    def _against(self, base: Base, view: View) -> Result:
        time, rover = view.signals.time, self._rover
        if self.bound != (base, base.generation):
            self.bound, self.relative = (base, base.generation), self._estimator(absolute=False)
        self.relative.jump_s += base.jump_until(time)
        there, physical_m = base.prefit(view), None
        if base.virtual:
            physical_m = tuning.VIRTUAL_BASELINE_M
            if base.physical_ecef is not None:
                physical_m = math.dist(base.physical_ecef, there.geometry.origin_ecef)
        result = self.relative.solve(
            view, lambda at: between_receivers(view.prefit(rover.relative, at), there, physical_m)
        )
        last = self.standalone.time
        if self._settings.mode == "auto" and (
            last is None or abs(time - last) >= FULL_UPDATE_EVERY
        ):
            self._standby = view
        return result

    def _solved(
        self,
        observed: Observed,
        view: View,
        result: Result,
        base: Base | None,
        no_base: str | None,
        events: list[Event],
    ) -> Solved:
        time, mode, selection = observed.time, self._settings.mode, view.selection
        prefit, resolution, fix = result.estimate.prefit, result.resolution, report.fix_of(result)
        events += self._feed_back(result)
        unmodelled = UnmodelledError.of(
            fix, prefit, self._rover, base.receiver if base else None, result.reflection_m
        )
        zenith_delay = base_ecef = None
        age_s: float | None
        source: str | None
        if base is not None and prefit.baseline is not None:
            reason, frame = why.against_base(fix, result, base, mode), BASE_FRAME
            age_s, source = prefit.baseline.age_s, base.name
            base_ecef = base.prefit(view).geometry.origin_ecef
        else:
            reason, frame = no_base or why.standalone(fix, result, selection, mode), selection.frame
            age_s, source = selection.correction_age_s(time), selection.provider
            if resolution is not None:
                zenith_delay = report.zenith_delay_of(resolution, prefit.geometry.zenith_delay_m)
        sampled = report.moment_of_sampling(prefit)
        position = report.position_of(result, frame, unmodelled)
        sky = None
        if self._with_sky:
            sky = report.sky_of(observed, self._rover, selection, result.estimate)
        solution = Solution(
            time=sampled,
            utc=self._utc_text(sampled),
            fix=fix,
            why=reason,
            position=position,
            sky=sky,
            correction_age_s=age_s,
            correction_source=source,
            base_id=base.receiver.info.station_id if base else None,
            baseline_m=None if base_ecef is None else math.dist(position.ecef, base_ecef),
            ratio=resolution.ratio if resolution else None,
            zenith_delay=zenith_delay,
        )
        if result.estimate.phase_satellites and not self._linked:
            estimator, model = (
                (self.relative, self._rover.relative)
                if base
                else (self.standalone, self._rover.absolute)
            )
            levels = estimator.levels if self._settings.motion == "kinematic" else None
            self._propagator = PhasePropagator(solution, position, base_ecef, view, model, levels)
        return Solved(solution, events, result, unmodelled)

    def _feed_back(self, result: Result) -> list[Event]:
        """Tell the screen what the filter has learnt."""
        prefit, screen = result.estimate.prefit, self._rover.screen
        layout, events = prefit.layout, []
        screen.set_elevations(layout.sat, prefit.geometry.elevation_rad)
        if result.restarted:
            text = f"{result.restarted}, so it started again."
            events.append(Event("filter_restart", prefit.time, text))
        if result.navigator is not None and len(rows := result.navigator.slips):
            sat, signal = layout.row_sat[rows], layout.signal[rows]
            events += screen.break_arcs(sat, signal, prefit.time, "phase_residual")[1]
        return events


def _identity(base: Base | None) -> tuple[object, ...]:
    """Changes whenever a position against this base would have to be found anew."""
    return (None,) if base is None else (base, base.generation, base.doubted, bool(base.epochs))

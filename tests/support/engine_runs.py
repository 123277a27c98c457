"""Simulated streams, ways to tamper with them, and what an engine makes of them."""

from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from rtpos import BASE, ROVER, Engine, Event, Settings, Solution
from rtpos.gnss.coordinates import enu_axes, to_geodetic
from rtpos.gnss.observations import Epoch, StationInfo
from rtpos.gnss.signals import frequency_hz
from rtpos.gnss.time import MILLISECOND, SECOND
from rtpos.simulation.scenario import Scenario
from rtpos.simulation.simulator import Simulation

COLUMNS = (
    "sat", "signal", "channel", "code_m", "phase_cycles", "doppler_hz", "cn0_dbhz", "lock_s",
    "lost_lock", "half_cycle",
)  # fmt: skip


class Heard(NamedTuple):
    at_s: float
    message: object
    source: object


class Streams:
    """A simulation's messages in order of arrival. Each method gives a changed copy."""

    def __init__(self, simulation, heard):
        self.simulation, self.heard = simulation, list(heard)

    def changed(self, change, kind=Epoch, source=ROVER, start_s=0, end_s=np.inf):
        """`change(message)` takes the place of these messages; None drops one."""

        def edited(each):
            hit = isinstance(each.message, kind) and each.source == source
            hit = hit and start_s <= each.at_s < end_s
            return each._replace(message=change(each.message)) if hit else each

        return self._with(each for each in map(edited, self.heard) if each.message is not None)

    def without(self, kind=object, source=ROVER, start_s=0, end_s=np.inf):
        return self.changed(lambda _: None, kind, source, start_s, end_s)

    def only(self, source, start_s=0):
        return self._with(h for h in self.heard if h.source == source and h.at_s >= start_s)

    def during(self, start_s=-np.inf, end_s=np.inf):
        return self._with(each for each in self.heard if start_s <= each.at_s < end_s)

    def rerouted(self, old, new):
        return self._with(h._replace(source=new) if h.source == old else h for h in self.heard)

    def delayed(self, source, delay_s):
        return self.without(source=source).joined(
            self._with(h._replace(at_s=h.at_s + delay_s) for h in self.only(source).heard)
        )

    def joined(self, other):
        """At equal times, the other's messages come first."""
        return self._with(sorted(other.heard + self.heard, key=lambda each: each.at_s))

    def plus(self, at_s, message, source=ROVER):
        return self.joined(self._with([Heard(at_s, message, source)]))

    def with_base_stated_off(self, offset_enu, start_s=0):
        def misstate(info):
            stated = info.reference_point_ecef + offset_enu @ self.simulation.ground.axes
            return replace(info, reference_point_ecef=tuple(stated.tolist()))

        return self.changed(misstate, StationInfo, BASE, start_s)

    def epoch_at(self, at_s, source=ROVER):
        heard = self.only(source, at_s).heard
        return next(each.message for each in heard if isinstance(each.message, Epoch))

    def run(self, engine=None, *, smooth=False, **settings):
        engine = engine or Engine(Settings(**settings), smooth=smooth)
        items = play(engine, (each[1:] for each in self.heard))
        return Run(items, self.simulation.true_ecef, self.simulation.start, engine)

    def _with(self, heard):
        return Streams(self.simulation, heard)


@lru_cache(maxsize=8)
def simulate(**scenario):
    simulation = Simulation(Scenario(**scenario))
    heard = (
        Heard(simulation.elapsed_s(step.time), message, source)
        for step in simulation.steps()
        for source, messages in step.messages.items()
        for message in messages
    )
    return Streams(simulation, heard)


def play(engine, messages):
    items = [item for message, source in messages for item in engine.process(message, source)]
    return items + list(engine.finish())


def run_at(truth_ecef, messages, *, smooth=False, **settings):
    """A run of real messages from a known point, timed from its first epoch."""
    engine = Engine(Settings(**settings), smooth=smooth)
    items = play(engine, messages)
    start = next(item.time for item in items if isinstance(item, Solution))
    return Run(items, lambda _: np.array(truth_ecef), start, engine)


class Run:
    """Solutions as arrays by epoch. Errors and sigmas are east, north and up; NaN with no fix."""

    def __init__(self, items, true_ecef, start, engine):
        self._items, self._true_ecef, self._start, self.engine = items, true_ecef, start, engine
        self.solutions = [item for item in items if isinstance(item, Solution)]
        self.fixes = np.array([solution.fix.value for solution in self.solutions])
        self.error_m, self.sigma_m = np.full((2, len(self.solutions), 3), np.nan)
        axes = enu_axes(to_geodetic(true_ecef(start)))
        for row, solution in enumerate(self.solutions):
            if position := solution.position:
                self.error_m[row] = axes @ (position.ecef - true_ecef(solution.time))
                self.sigma_m[row] = np.sqrt(position.covariance_enu.diagonal())
        self.horizontal_m = np.hypot(*self.error_m[:, :2].T)
        self.distance_m = np.linalg.norm(self.error_m, axis=1)

    @property
    def last(self):
        return self.solutions[-1]

    def during(self, start_s, end_s=np.inf):
        origin = self._start - 20 * MILLISECOND  # a receiver's clock may be that far off
        items = [i for i in self._items if start_s <= ((i.time or 0) - origin) / SECOND < end_s]
        return Run(items, self._true_ecef, self._start, self.engine)

    def events(self, kind):
        return [item for item in self._items if isinstance(item, Event) and item.type == kind]

    def share(self, fix):
        return np.mean(self.fixes == fix)

    def largest_step_m(self):
        """Of the error, from one epoch to the next."""
        return np.linalg.norm(np.diff(self.error_m, axis=0), axis=1).max()

    def rms_m(self):
        return np.sqrt(np.mean(self.distance_m**2))

    def wrong_fixes(self):
        """How many fixed positions are beyond 10 cm across or 15 cm in height."""
        far = (self.horizontal_m > 0.10) | (np.abs(self.error_m[:, 2]) > 0.15)
        return np.count_nonzero(far & np.char.endswith(self.fixes, "_fixed"))


def rows_of(epoch, kept):
    return replace(epoch, **{name: getattr(epoch, name)[kept] for name in COLUMNS})


def wavelength_m(epoch):
    return 299_792_458.0 / frequency_hz(epoch.sat, epoch.signal, epoch.channel)

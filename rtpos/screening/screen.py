"""One receiver's epochs in; arcs of unbroken phase, clock jumps and cycle slips out."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rtpos.gnss.arrays import Floats, Ints
from rtpos.gnss.constants import SPEED_OF_LIGHT
from rtpos.gnss.errors import InputError
from rtpos.gnss.observations import Epoch
from rtpos.gnss.satellites import SATELLITE_COUNT, satellite_name
from rtpos.gnss.signals import frequency_hz, signal_name
from rtpos.gnss.solution import Event
from rtpos.gnss.time import SECOND, GpsTime
from rtpos.screening import noise
from rtpos.screening.clock_jumps import Jump, find_jump, find_jump_from_code
from rtpos.screening.common import common_part
from rtpos.screening.history import ARC, BLANK, CODE, PHASE, RATE
from rtpos.screening.screened import NO_ARC, Screened
from rtpos.screening.slips import FORGET_S, Comparison, Phases, Timing
from rtpos.screening.table import SignalTable, signal_keys

ASSUMED_ELEVATION_RAD = math.radians(20)  # until a hint comes


class Screen:
    """Screens epoch by epoch, with no look-ahead."""

    def __init__(self) -> None:
        self._slant2 = noise.slant_squared(np.full(SATELLITE_COUNT, ASSUMED_ELEVATION_RAD))
        self._next_arc = 0
        self._restart(0)

    def _restart(self, time: GpsTime) -> None:
        self._table = SignalTable(BLANK, FORGET_S)
        self._origin = time
        self._timing = Timing(math.nan, math.nan, math.nan, 0.0)
        self._shift_m = 0.0  # added to every phase, so that it follows the code
        self._previous: Epoch | None = None

    def set_elevations(self, sat: Ints, elevation_rad: Floats) -> None:
        """A hint for later epochs: low satellites get wider limits."""
        known = np.isfinite(elevation_rad)
        self._slant2[sat[known]] = noise.slant_squared(elevation_rad[known])

    def process(self, epoch: Epoch) -> Screened:
        if not 0 <= self._seconds(epoch.time) - self._timing.now_s <= FORGET_S:
            self._restart(epoch.time)
        hz = frequency_hz(epoch.sat, epoch.signal, epoch.channel)
        wavelength_m = SPEED_OF_LIGHT / hz
        raw_m = epoch.phase_cycles * wavelength_m
        rows = np.isfinite(raw_m).nonzero()[0]
        phases = Phases.of(epoch, rows, wavelength_m, raw_m[rows] + self._shift_m)
        now_s = self._seconds(epoch.time)
        columns = self._table.columns(signal_keys(phases.sat, phases.signal), now_s)

        jump, causes = None, {}
        if now_s != self._timing.now_s:  # an epoch sent twice tells nothing new
            jump, causes = self._compare(epoch, hz, phases, columns)
        arc = np.full(len(hz), NO_ARC)
        arc[rows] = self._number_arcs(columns)
        slipped = np.zeros(len(hz), dtype=bool)
        events = [jump.event(epoch.time)] if jump else []
        for index, cause in sorted(causes.items()):
            slipped[rows[index]] = True
            events.append(slip_event(phases.sat[index], phases.signal[index], epoch.time, cause))

        self._previous = epoch
        if self._shift_m:
            epoch = replace(epoch, phase_cycles=epoch.phase_cycles + self._shift_m / wavelength_m)
        jump_s = jump.code_m / SPEED_OF_LIGHT if jump else 0.0
        return Screened(epoch, hz, raw_m + self._shift_m, arc, slipped, jump_s, events)

    def break_arcs(
        self, sat_rows: Ints, signal_rows: Ints, time: GpsTime, cause: str
    ) -> tuple[Ints, list[Event]]:
        """Start new arcs for slips that were found elsewhere, at the epoch just processed."""
        keys, order = np.unique(signal_keys(sat_rows, signal_rows), return_inverse=True)
        columns = self._table.columns(keys, self._seconds(time))
        self._table.values[ARC, columns] = self._table.values[RATE, columns] = np.nan
        events = [slip_event(*row, time, cause) for row in zip(sat_rows, signal_rows, strict=True)]
        return self._number_arcs(columns)[order], events

    def snapshot(self) -> dict[str, NDArray[Any]]:
        return {
            "keys": self._table.keys.copy(),
            "values": self._table.values.copy(),
            "slant2": self._slant2.copy(),
            "counts": np.array([self._origin, self._next_arc]),
            "clock": np.array([self._shift_m, *self._timing]),
        }

    def restore(self, saved: dict[str, NDArray[Any]]) -> None:
        """Carry on from a snapshot. InputError, with nothing changed, if it is not one."""
        size = np.size(saved.get("keys", ()))
        shapes = {name: array.shape for name, array in self.snapshot().items()}
        shapes |= {"keys": (max(size, 1),), "values": (len(BLANK), size)}
        for name, shape in shapes.items():
            if name not in saved or saved[name].shape != shape:
                raise InputError(f"the saved screening state has no valid {name!r}")
        self._origin, self._next_arc = saved["counts"].tolist()
        self._shift_m, *timing = saved["clock"].tolist()
        self._timing, self._previous = Timing(*timing), None
        self._table.keys, self._table.values = saved["keys"].copy(), saved["values"].copy()
        self._slant2 = saved["slant2"].copy()

    def _seconds(self, time: GpsTime) -> float:
        return (time - self._origin) / SECOND

    def _compare(
        self, epoch: Epoch, hz: Floats, phases: Phases, columns: Ints
    ) -> tuple[Jump | None, dict[int, str]]:
        """Compare the phases with their history, clock first, and add them to it."""
        now_s = self._seconds(epoch.time)
        comparison = Comparison(phases, self._table.values.take(columns, 1), self._timing, now_s)
        jump = self._find_jump(epoch, hz, comparison)
        if jump:
            self._shift_m += jump.code_m - jump.phase_m
            self._table.values[[PHASE, CODE]] += jump.code_m
            if not jump.whole_milliseconds:  # it may have been a change of drift instead
                self._table.values[RATE] = np.nan
            phases = phases._replace(phase_m=phases.phase_m + jump.code_m - jump.phase_m)
            past = self._table.values.take(columns, 1)
            comparison = Comparison(phases, past, self._timing, now_s, jump.code_m / SPEED_OF_LIGHT)
        causes, self._table.values[:, columns], self._timing = comparison.conclude(
            self._slant2[phases.sat]
        )
        return jump, causes

    def _find_jump(self, epoch: Epoch, hz: Floats, comparison: Comparison) -> Jump | None:
        apart = common_part(comparison.code_less_phase_change_m())
        if not math.isnan(comparison.unforeseen.median_m):
            return find_jump(comparison.unforeseen, apart, comparison.interval_s)
        if self._previous is None:
            return None
        return find_jump_from_code(self._previous, epoch, hz, apart)

    def _number_arcs(self, columns: Ints) -> Ints:
        """The arcs of these columns, with a new number for each that has none."""
        arcs = self._table.values[ARC]
        new = columns[np.isnan(arcs[columns])]
        if len(new):
            arcs[new] = np.arange(self._next_arc, self._next_arc + len(new))
            self._next_arc += len(new)
        return arcs[columns].astype(np.int64)


def slip_event(sat: int, signal: int, time: GpsTime, cause: str) -> Event:
    names = satellite_name(int(sat)), signal_name(int(signal))
    text = f"{names[0]} slipped on L{names[1]} ({cause.replace('_', ' ')})."
    details = {"satellite": names[0], "signal": names[1], "cause": cause}
    return Event("cycle_slip", time, text, {**details})

"""Which ephemeris, corrections and biases serve each of a list of satellites."""

from dataclasses import dataclass

import numpy as np

from rtpos.gnss.arrays import Floats, Ints, Mask
from rtpos.gnss.constants import SPEED_OF_LIGHT
from rtpos.gnss.time import SECOND, GpsTime
from rtpos.orbits import tracks
from rtpos.orbits.biases import BiasTable
from rtpos.orbits.broadcast.store import TRACK_WINDOW, Entry, stack_tracks
from rtpos.orbits.precise.store import PreciseCover, PreciseRows
from rtpos.orbits.span import NEVER, Span
from rtpos.orbits.ssr.rows import SsrRows
from rtpos.orbits.states import Grade, SatelliteStates, SignalCorrections

_ALL = slice(None)


class TrackStack:
    """The tracks of fixed sources, stacked anew only when time leaves their stretch."""

    def __init__(
        self,
        sat: Ints,
        exact_relativity: Mask,
        entries: list[Entry | None],
        cover: PreciseCover | None,
    ) -> None:
        self.sources = sat.tobytes(), exact_relativity.tobytes(), entries, cover
        self.entries = entries
        self.precise = PreciseRows(cover, sat) if cover else None
        self._exact_relativity = exact_relativity.tolist()
        self._span = NEVER
        self._stacked = tracks.NO_TRACK

    def at(self, time: GpsTime) -> Floats:
        if not self._span.holds(time):
            self._stacked = stack_tracks(self.entries, self._exact_relativity, time)
            start = time - time % TRACK_WINDOW
            self._span = Span(start, start + TRACK_WINDOW)
            if self.precise:
                self._span = self._span.within(self.precise.fill_tracks(self._stacked, time))
        return self._stacked


@dataclass(frozen=True, slots=True, kw_only=True, eq=False)
class Selection:
    """It never changes, and stays usable after later messages. Do not write to its arrays."""

    sat: Ints
    grade: Ints
    issue: Ints
    unused: Ints
    point: Ints
    yaw_rad: Floats
    provider: str | None
    frame: str
    permanent_tide: bool  # false where that frame is reached with the periodic tides alone
    why_not_better: str | None  # why corrections or products that have come are not used
    stack: TrackStack
    biases: BiasTable
    ssr: SsrRows | None

    @property
    def has_phase_biases(self) -> bool:
        """Whether any phase keeps a whole number of cycles."""
        return self.biases.has_integer_phases

    def correction_age_s(self, time: GpsTime) -> float | None:
        return self.ssr.age_s(time) if self.ssr else None

    def ephemeris_age_s(self, time: GpsTime) -> Floats:
        """The time since each ephemeris's reference time; NaN where none is in use."""
        ages = [
            (time - entry.eph.toe) / SECOND if entry else np.nan for entry in self.stack.entries
        ]
        return np.array(ages)

    def is_stale(self, time: GpsTime) -> Mask:
        """Whether each orbit is carried beyond the stretch that it was made for."""
        stale_s = tracks.stale_s(self.stack.at(time), time)
        return np.where(self.grade == Grade.SSR, 0.0, stale_s) > 0

    def states(self, time: GpsTime, travel_s: Floats, rows: Ints | None = None) -> SatelliteStates:
        """Each satellite when its own clock read `time - travel_s`; or only these sorted rows."""
        wanted = _ALL if rows is None or len(rows) == len(self.sat) else rows
        return self._states(time, travel_s, wanted, by_satellite_clock=True)

    def states_at(self, time: GpsTime) -> SatelliteStates:
        """Each satellite at one instant of GPS time."""
        return self._states(time, np.zeros(len(self.sat)), _ALL, by_satellite_clock=False)

    def signal_corrections(self, sat_rows: Ints, signal_rows: Ints) -> SignalCorrections:
        """The biases that go with each satellite's clock. Every satellite must be in `sat`."""
        return self.biases.rows(sat_rows, signal_rows)

    def _states(
        self, time: GpsTime, travel_s: Floats, rows: Ints | slice, by_satellite_clock: bool
    ) -> SatelliteStates:
        stacked = self.stack.at(time)
        values = tracks.evaluate(stacked, time, travel_s)
        sigma_m, jitter_m = tracks.sigma_m(stacked, time), np.zeros(len(values))
        if self.stack.precise:
            self.stack.precise.add_clocks(values, jitter_m, time, travel_s)
        if self.ssr:
            self.ssr.apply(values, sigma_m, jitter_m, time)
        if by_satellite_clock:
            tracks.step_back(values, values[:, tracks.CLOCK] / SPEED_OF_LIGHT)
        values = values[rows]
        return SatelliteStates(
            values[:, tracks.POSITION],
            values[:, tracks.VELOCITY],
            values[:, tracks.CLOCK],
            values[:, tracks.DRIFT],
            sigma_m[rows],
            jitter_m[rows],
            self.grade[rows],
            self.issue[rows],
            self.point[rows],
            self.yaw_rad[rows],
            self.unused[rows],
        )

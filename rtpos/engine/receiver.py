"""One receiver, rover or base: what it has said about itself, and its screened epochs."""

from dataclasses import fields, replace
from typing import NamedTuple

import numpy as np

from rtpos.engine.admission import plausible
from rtpos.engine.settings import Settings
from rtpos.estimation.measurements.prefit import Prefit
from rtpos.estimation.measurements.range_model import Models, RangeModel, Site
from rtpos.estimation.measurements.signals import USABLE, Layout, SignalChooser, Signals, run_starts
from rtpos.gnss.arrays import Floats, Ints, Mask
from rtpos.gnss.constants import SPEED_OF_LIGHT
from rtpos.gnss.observations import Epoch, StationInfo
from rtpos.gnss.satellites import SATELLITE_COUNT, SYSTEM_OF, UNKNOWN_CHANNEL, System
from rtpos.gnss.solution import Event
from rtpos.gnss.time import TAG_TOLERANCE, GpsTime, from_seconds
from rtpos.orbits.selection import Selection
from rtpos.orbits.states import Grade, SatelliteStates, SignalCorrections
from rtpos.screening.habits.habits import Habits
from rtpos.screening.hatch import Hatch, Smoothed
from rtpos.screening.screen import Screen
from rtpos.screening.screened import Screened

_TYPICAL_TRAVEL_S = 0.075


class Observed(NamedTuple):
    """One receiver's epoch after screening, before any orbit is used."""

    screened: Screened
    smoothed: Smoothed | None  # where the mode asks for that
    tracked: Ints  # every satellite, those of systems that are switched off included
    cn0_dbhz: Floats  # of each one's first signal

    @property
    def time(self) -> GpsTime:
        """The receiver's time tag."""
        return self.screened.epoch.time


class View(NamedTuple):
    """An epoch's chosen signals beside the satellites that sent them."""

    signals: Signals
    selection: Selection
    orbits: SatelliteStates
    biases: SignalCorrections

    @classmethod
    def of(cls, signals: Signals, selection: Selection) -> "View":
        """Every satellite of `signals` must be one of the selection's."""
        layout = signals.layout
        at = selection.sat.searchsorted(layout.sat)
        travel_s = np.full(len(selection.sat), _TYPICAL_TRAVEL_S)
        travel_s[at] = signals.code_m[layout.first] / SPEED_OF_LIGHT
        orbits = selection.states(signals.time, travel_s, at)
        biases = selection.signal_corrections(layout.row_sat, layout.signal)
        return cls(signals, selection, orbits, biases)

    def prefit(self, model: RangeModel, marker_ecef: Floats) -> Prefit:
        """Observed less computed, for a marker at this position."""
        return model.prefit(self.signals, self.orbits, self.biases, marker_ecef)


class Receiver:
    """A receiver's screen and range models: `absolute` for use alone, `relative` against
    another."""

    def __init__(self, settings: Settings, models: Models) -> None:
        self._settings, self._models = settings, models
        self.info = StationInfo()
        self.site = Site()
        self.mask_rad = mask_rad = float(np.radians(settings.elevation_mask))
        self.absolute = RangeModel(models, self.site, mask_rad, absolute=True)
        self.relative = RangeModel(models, self.site, mask_rad, absolute=False)
        self.window: int | None = None  # of `restart_every`
        self._systems: Mask = np.array([s.letter in settings.systems for s in System])[SYSTEM_OF]
        self._chooser, self._habits = SignalChooser(), Habits()
        self._antenna: str | None = None
        self._antenna_revision = 0
        self._forget()

    def _forget(self) -> None:
        settings = self._settings
        self.screen = Screen(self._habits)
        self._hatch = Hatch(settings.hatch) if settings.hatch and settings.mode == "spp" else None

    def describe(self, message: StationInfo) -> None:
        """Take over the fields that a station message states, and keep the others."""
        stated = {field.name: getattr(message, field.name) for field in fields(message)}
        self.info = replace(self.info, **{k: v for k, v in stated.items() if v is not None})
        self.site.name = self.info.name

    def mount(self, antenna: str | None, time: GpsTime) -> list[Event]:
        """Look this antenna up, if it or the calibrations are new, and say what was assumed."""
        antennas, before = self._models.antennas, (self._antenna, self.site.antenna)
        if antenna == self._antenna and antennas.revision == self._antenna_revision:
            return []
        self._antenna, self._antenna_revision = antenna, antennas.revision
        self.site.antenna = antennas.receiver(antenna) if antenna else None
        if antenna is None or before == (antenna, self.site.antenna):
            return []
        notes = [f"No ANTEX file calibrates the antenna {antenna}."]
        if self.site.antenna is not None:
            notes = self.site.antenna.notes
        return [Event("antenna", time, note, {"antenna": antenna}) for note in notes]

    @property
    def uncalibrated(self) -> str | None:
        """The antenna's name, if it has one that no ANTEX file knows."""
        return self._antenna if self.site.antenna is None else None

    def observe(self, epoch: Epoch, glonass_channels: Ints) -> Observed:
        """Drop impossible values and unused signals, then screen for clock jumps and slips."""
        if self._settings.restart_every:
            window = (epoch.time + TAG_TOLERANCE) // from_seconds(self._settings.restart_every)
            if window != self.window:
                self.window = window
                self._forget()
        epoch = plausible(epoch)
        first = run_starts(epoch.sat)
        tracked, cn0_dbhz = epoch.sat[first], epoch.cn0_dbhz[first]
        usable = (self.uses(epoch.sat) & USABLE[SYSTEM_OF[epoch.sat], epoch.signal]).nonzero()[0]
        if len(usable) < len(epoch.sat):
            epoch = epoch.take(usable)
        unknown = epoch.channel == UNKNOWN_CHANNEL
        if np.count_nonzero(unknown):
            channel = np.where(unknown, glonass_channels[epoch.sat], epoch.channel)
            epoch = replace(epoch, channel=channel)
        screened = self.screen.process(epoch)
        smoothed = self._hatch.smooth(screened) if self._hatch else None
        return Observed(screened, smoothed, tracked, cn0_dbhz)

    def uses(self, sat: Ints) -> Mask:
        """Whether each satellite is of a system that is switched on."""
        return self._systems[sat]

    def view(
        self, observed: Observed, selection: Selection, bands: int = 3, like: Layout | None = None
    ) -> View:
        """Choose up to `bands` signals of each satellite that has an orbit, and evaluate that
        orbit. A base gives its rover's layout as `like`."""
        wanted = np.zeros(SATELLITE_COUNT, bool)
        wanted[selection.sat] = selection.grade != Grade.NONE.value
        habits, screened = self._habits, observed.screened
        signals = self._chooser.choose(screened, observed.smoothed, wanted, bands, like)
        used = signals.layout.row_sat, signals.layout.signal
        if habits.needs_orbits(*used):
            screened = replace(screened, epoch=habits.use_orbits(screened.epoch, selection))
            signals = self._chooser.choose(screened, observed.smoothed, wanted, bands, like)
        if (offsets_m := habits.offsets_m(*used)) is not None:
            signals = signals._replace(code_m=signals.code_m - offsets_m)
        return View.of(signals, selection)

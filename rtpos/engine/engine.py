"""Messages in, solutions and events out."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from rtpos.engine.admission import TimeGate
from rtpos.engine.bases import Bases
from rtpos.engine.changes import mode_change, warm_start
from rtpos.engine.heading import Compass
from rtpos.engine.outages import Outages
from rtpos.engine.positioner import Positioner, Solved
from rtpos.engine.receiver import Observed, Receiver
from rtpos.engine.settings import Mode, Settings
from rtpos.engine.smoothing import Smoothing
from rtpos.engine.station import Station
from rtpos.engine.warm_start import restore_filter, save_filter
from rtpos.estimation.measurements.range_model import Models
from rtpos.formats.files.saved_state import (
    VERSION,
    SavedMessage,
    SavedState,
    decode_state,
    encode_state,
)
from rtpos.gnss.arrays import Floats
from rtpos.gnss.corrections import SlantIonosphere, VtecHarmonics, ZenithTroposphere
from rtpos.gnss.messages import ROVER, InputState, Message, Notice, Role, Source
from rtpos.gnss.navigation import Klobuchar, NeQuick, UtcParameters
from rtpos.gnss.observations import Epoch, StationInfo, Weather
from rtpos.gnss.products import AntennaCalibration, EarthOrientation, IonosphereMaps, OceanLoading
from rtpos.gnss.solution import Event, Fix, Solution
from rtpos.gnss.time import HOUR, MINUTE, GpsTime, LeapSeconds
from rtpos.orbits.catalog import Orbits
from rtpos.screening.attenuation import Attenuation
from rtpos.screening.quality.rolling import RollingQuality

QUALITY_WINDOW_S = 3600.0
_NOTICES_PER_MINUTE = 10  # of one kind; the rest are only counted
_WITHOUT_BASE: dict[Mode, Mode] = {"rtk": "auto", "dgnss": "spp"}
_WEATHER_LASTS = 3 * HOUR


class Engine:
    """The whole solver. It does no I/O and reads no clock: the same messages give the same answers.

    With `smooth`, solutions wait in a temporary file until `finish`. Without `monitor`, positions
    come without their `sky`, and the status without figures of quality.
    """

    def __init__(
        self, settings: Settings | None = None, *, smooth: bool = False, monitor: bool = True
    ) -> None:
        self._settings = settings = settings or Settings()
        self._orbits, self._models, self._leap_seconds = Orbits(), Models(), LeapSeconds()
        self._rover = Receiver(settings, self._models)
        self._rover.site.antenna_enu = np.array([0.0, 0.0, settings.antenna_height or 0.0])
        self._rover_station = Station()
        self._bases, self._outages = Bases(settings, self._models), Outages(settings.mode)
        self._compass: Compass | None = None
        if settings.moving_base:  # the rover's own position then owes nothing to the base
            self._compass = Compass(settings, self._rover, self._orbits)
            settings = replace(settings, mode=_WITHOUT_BASE.get(settings.mode, settings.mode))
        self._positioner = Positioner(
            settings, self._rover, self._orbits, self._leap_seconds.utc_text, smooth, monitor
        )
        self._monitor = monitor
        self._smoothing = Smoothing() if smooth else None
        self._quality = RollingQuality(QUALITY_WINDOW_S)
        self._gate = TimeGate()
        self._weather: Weather | None = None
        self._last: Solution | None = None
        self._last_placed: Solution | None = None
        self._restored: GpsTime | None = None  # when a restored filter was saved
        self._counts: Counter[str] = Counter()
        self._notices: Counter[str] = Counter()  # in this minute
        self._late_events: list[Event] = []
        self._last_notice: Notice | None = None

    def process(self, message: Message, source: Source = ROVER) -> list[Solution | Event]:
        """Take in one message. Each rover epoch gives its events, then exactly one solution.

        An epoch that has come before gives nothing.
        """
        self.catch_up()
        solutions = []
        if isinstance(message, Epoch) and source.role is Role.ROVER:
            if self._gate.has_seen(message):
                return []
            solved = self._solve(message)
            events = solved.events
            if self._smoothing is None:
                solutions.append(solved.solution)
            else:
                solutions += self._smoothing.hold(solved)
                events += self._smoothing.take_events()
        else:
            if source.role is Role.BASE:
                self._bases.expect(source.name)
            events = self._learn(message, source)
        events, self._late_events = self._late_events + events, []
        for event in events:
            self._counts[event.type] += 1
        return [*events, *solutions]

    @property
    def behind(self) -> bool:
        """Whether `catch_up` has work to do."""
        return self._positioner.behind

    def catch_up(self) -> None:
        """Do now the slow work that the last solution did not wait for; else `process` does it.

        The answers are the same either way. Its events come with the next message's.
        """
        self._late_events += self._positioner.catch_up()

    def smooth(self) -> list[Event]:
        """Run the backward pass ahead of `finish`, to hear if a full disk stops it."""
        return [] if self._smoothing is None else self._smoothing.smooth()

    def finish(self) -> Iterator[Solution]:
        """The solutions that smoothing held back, in order."""
        return iter(()) if self._smoothing is None else self._smoothing.finish()

    def status(self) -> dict[str, object]:
        """The present state, ready for JSON."""
        last = self._last
        return {
            "mode": self._settings.mode,
            "motion": self._settings.motion,
            "time": last and last.utc,
            "fix": str(last.fix if last else Fix.NONE),
            "why": last.why if last else "no epoch has come from the receiver",
            "correction_source": last and last.correction_source,
            "correction_age": last and last.correction_age_s,
            "base_id": last and last.base_id,
            "baseline": last and last.baseline_m,
            "events": dict(self._counts),
            "quality": self._quality.figures(),
        }

    def snapshot(self) -> bytes:
        """What a new engine needs to carry on from here; see `restore`."""
        self.catch_up()
        heard: list[tuple[Message, Source]] = [(self._rover.info, ROVER), *self._orbits.messages()]
        heard += [(model, ROVER) for model in self._models.ionosphere.messages()]
        heard += [(delays, ROVER) for delays in self._models.regional.messages()]
        for base in self._bases:
            heard += [(info, Source(Role.BASE, base.name)) for info in base.messages()]
        state = SavedState(
            time=self._restored or self._now,
            settings=self._filter_settings,
            messages=[SavedMessage.of(*pair) for pair in heard],
            screen=self._rover.screen.snapshot(),
            filter=save_filter(self._positioner.standalone, self._rover),
            version=VERSION,
        )
        return encode_state(state)

    def restore(self, saved: bytes, *, same_connections: bool = False) -> None:
        """Start from a snapshot. InputError if it is damaged; then use another engine.

        `same_connections` says that the streams go on unbroken, as in a later part of a recording.
        """
        state = decode_state(saved)
        for each in state.messages:
            self._learn(each.message(), each.source)
        for base in self._bases:
            base.remember(state.time or 0, same_connection=same_connections)
        self._rover.screen.restore(state.screen)
        if state.filter and state.settings == self._filter_settings:
            restore_filter(state.filter, state.version, self._positioner.standalone, self._rover)
            self._restored = state.time

    @property
    def _filter_settings(self) -> str:
        settings = self._settings
        return f"{settings.mode} {settings.motion} {settings.antenna} {settings.antenna_height}"

    @property
    def _now(self) -> GpsTime | None:
        return None if self._last is None else self._last.time

    def _learn(self, message: Message, source: Source) -> list[Event]:
        match message:
            case Epoch():
                return self._bases.on(source.name).observe(message, self._orbits.glonass_channels)
            case StationInfo() if source.role is not Role.ROVER:
                return self._bases.on(source.name).describe(message, self._now)
            case StationInfo():
                self._describe_rover(message)
            case InputState(reason):
                self._outages.note(source, reason)
            case Notice(kind, text):
                if kind == "station_event" and source.role is Role.ROVER:
                    self._positioner.restart()
                self._notices[kind] += 1
                repeated, self._last_notice = message == self._last_notice, message
                if self._notices[kind] <= _NOTICES_PER_MINUTE and not repeated:
                    return [Event(kind, self._now, text, {"input": source.name})]
                self._counts[kind] += 1
            case Weather() if source.role is Role.ROVER:
                self._weather = message
            case UtcParameters(next_leap_seconds=int(count), next_leap_time=int(start)):
                self._leap_seconds.announce(count, start)
            case _:
                self._learn_of_sky(message, source)
        return []

    def _learn_of_sky(self, message: Message, source: Source) -> None:
        match message:
            case Klobuchar() | NeQuick() | IonosphereMaps() | VtecHarmonics():
                self._models.ionosphere.add(message)
            case SlantIonosphere() | ZenithTroposphere():
                self._models.regional.add(message)
            case OceanLoading() | EarthOrientation():
                self._models.site_motion.add(message)
            case AntennaCalibration():
                self._models.antennas.add(message)
            case _:
                self._orbits.add(message, source)

    def _describe_rover(self, info: StationInfo) -> None:
        self._rover_station.hear(info)
        self._rover.describe(replace(info, antenna=self._rover_station.info.antenna))
        in_header = info.antenna_enu is not None and info.reference_point_ecef is None
        if in_header and self._settings.antenna_height is None:
            self._rover.site.antenna_enu = np.array(info.antenna_enu)

    def _solve(self, epoch: Epoch) -> Solved:
        time = epoch.time
        if not self._gate.admits(epoch):
            reason = "its time does not follow from the last epoch's"
            return Solved(self._positioner.no_solution(time, reason), [])
        if self._now is None or time // MINUTE != self._now // MINUTE:
            self._notices.clear()
            self._last_notice = None
        observed, events = self._observe(epoch)
        events += observed.screened.events + self._bases.choose(time)
        base = self._bases.chosen
        solved = self._positioner.solve(observed, None if self._compass else base)
        solution = self._outages.blame(solved.solution, base)
        if self._compass:
            solution = replace(solution, heading=self._compass.heading(observed, base))
        if self._monitor:
            self._quality.add(observed.screened, solution.sky)
        events += solved.events + mode_change(self._last, self._last_placed, solution)
        self._last = solution
        if solution.position is not None:
            if self._last_placed is None:
                events += self._loading_events(solution.position.ecef, time)
            self._last_placed = solution
        return solved._replace(solution=solution, events=events)

    def _loading_events(self, marker_ecef: Floats, time: GpsTime) -> list[Event]:
        text = self._models.site_motion.why_no_loading(marker_ecef, self._rover.site.name)
        return [Event("ocean_loading", time, text)] if text else []

    def _observe(self, epoch: Epoch) -> tuple[Observed, list[Event]]:
        """Screen a rover epoch, and start afresh if the filters no longer describe the rover."""
        rover, time, weather = self._rover, epoch.time, self._weather
        fresh = weather is not None and abs(time - weather.time) < _WEATHER_LASTS
        rover.site.pressure_hpa = weather.pressure_hpa if weather and fresh else None
        antenna, window = rover.site.antenna, rover.window
        events = rover.mount(self._settings.antenna or rover.info.antenna, time)
        self._rover_station.count_epoch()
        observed = rover.observe(epoch, self._orbits.glonass_channels)
        restart = rover.window != window or rover.site.antenna is not antenna
        if self._restored is not None:
            events.append(warm_start(self._restored, observed, self._positioner.standalone))
            restart, self._restored = events[-1].type != "warm_start", None
        if restart:
            rover.site.attenuation = Attenuation()
            self._positioner.restart()
            if self._compass:
                self._compass.restart()
        return observed, events

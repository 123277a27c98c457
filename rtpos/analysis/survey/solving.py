"""Solves one station-day. This runs in a worker, which keeps the products that it has parsed."""

import threading
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from rtpos.analysis.survey.day_result import DayResult
from rtpos.analysis.survey.inventory import day_of, marker_of
from rtpos.analysis.survey.store import Stamp, stamp
from rtpos.analysis.survey.summary import Survey
from rtpos.archives.choice import Product
from rtpos.daemon.event_log import level_of
from rtpos.daemon.supervision import process
from rtpos.daemon.tally import Tally
from rtpos.engine.engine import Engine
from rtpos.engine.settings import Settings
from rtpos.formats.files.recognition import read_messages
from rtpos.formats.playback.sequence import Playback
from rtpos.gnss.arrays import Floats
from rtpos.gnss.coordinates import enu_axes
from rtpos.gnss.corrections import Correction
from rtpos.gnss.errors import InputError
from rtpos.gnss.messages import ROVER, InputState, Message, Role, Source
from rtpos.gnss.observations import Epoch, StationInfo
from rtpos.gnss.products import AntennaCalibration
from rtpos.gnss.solution import Event, Fix, Solution
from rtpos.gnss.time import MINUTE, TAG_TOLERANCE, GpsTime

MOST_NOTES = 10
SAMPLE_SPACING = 0.08  # of the time so far: about 70 epochs of a day, densest at its start


@dataclass(frozen=True, slots=True)
class Job:
    day: int
    files: list[Path]
    markers: list[str]  # a file may hold other markers' epochs too
    products: list[Product]
    settings: Settings
    date: GpsTime | None
    start: GpsTime
    end: GpsTime


class _Shelf:
    """The products of the last two sets. Jobs come in order of day, so each is parsed once."""

    def __init__(self) -> None:
        self._lock = threading.Lock()  # a cluster's worker may have several threads
        self._sets: list[dict[Stamp, list[Message]]] = [{}, {}]

    def messages(self, products: Sequence[Product]) -> Iterator[Message]:
        stamps = [stamp(product.path) for product in products]
        with self._lock:
            older, newer = self._sets
            parsed = {
                key: newer.get(key) or older.get(key) or list(read_messages(path, kind))
                for key, (path, kind, _) in zip(stamps, products, strict=True)
            }
            if parsed.keys() != newer.keys():
                self._sets = [newer, parsed]
        for key, product in zip(stamps, products, strict=True):
            yield from (m for m in parsed[key] if not (product.receivers_only and _is_in_orbit(m)))


_SHELF = _Shelf()


def solve(job: Job) -> DayResult:
    """InputError if the files cannot be read, or give no precise position."""
    engine, progress = Engine(job.settings, monitor=False), _Progress()
    has_satellite_antennas = False
    for message in _SHELF.messages(job.products):
        has_satellite_antennas |= _is_in_orbit(message)
        progress.add(process(engine, message, ROVER))
    for message, source in _measurements(job):
        # A recording brings the ANTEX file of its real-time orbits, which these may not go with.
        if not (has_satellite_antennas and _is_in_orbit(message)):
            progress.add(process(engine, message, source))
        if isinstance(message, StationInfo):
            progress.describe(message)
    return progress.result(job.settings)


def _is_in_orbit(message: Message) -> bool:
    return isinstance(message, AntennaCalibration) and message.sat is not None


def _measurements(job: Job) -> Iterator[tuple[Message, Source]]:
    """The receiver's own messages for the job, and any input's ephemerides."""
    marker = ""
    for message, source in Playback(job.files, date=job.date, redate=True):
        if isinstance(message, StationInfo) and source.role is Role.ROVER:
            marker = marker if message.name is None else marker_of(message)
        if isinstance(message, Epoch | StationInfo):
            # What a stream says before it names its marker is still of that marker.
            is_ours = marker in job.markers or (not marker and isinstance(message, StationInfo))
            if source.role is not Role.ROVER or not is_ours:
                continue
        if isinstance(message, Epoch):
            in_window = job.start - TAG_TOLERANCE <= message.time <= job.end + TAG_TOLERANCE
            if not in_window or day_of(message.time) != job.day:
                continue
        if not isinstance(message, Correction | InputState):
            yield message, source


@dataclass
class _Progress:
    """Follows the engine's answers."""

    tally: Tally = field(default_factory=Tally)
    survey: Survey = field(default_factory=Survey)
    notes: dict[str, None] = field(default_factory=dict)
    samples: list[tuple[GpsTime, Floats]] = field(default_factory=list)
    stated: tuple[str | None, str | None, float] = None, None, 0.0  # receiver, antenna, height
    next_sample: GpsTime = 0

    def add(self, items: list[Solution | Event]) -> None:
        for item in items:
            self.tally.add(item)
            if isinstance(item, Event):
                if level_of(item) in ("warning", "error") and len(self.notes) < MOST_NOTES:
                    self.notes[item.text] = None
            elif item.position and item.fix in (Fix.PPP_FLOAT, Fix.PPP_FIXED):
                self.survey.add(item)
                if item.time >= self.next_sample:
                    self.samples.append((item.time, item.position.ecef.copy()))
                    step = round(SAMPLE_SPACING * (item.time - self.survey.start))
                    self.next_sample = item.time + max(step, MINUTE // 2)

    def describe(self, info: StationInfo) -> None:
        receiver, antenna, height_m = self.stated
        if info.antenna_enu is not None and info.reference_point_ecef is None:
            height_m = info.antenna_enu[2]
        self.stated = info.receiver or receiver, info.antenna or antenna, height_m

    def result(self, settings: Settings) -> DayResult:
        self.tally.require_position()
        last, start = self.survey.result, self.survey.start
        if last is None or (position := last.position) is None:
            why = self.tally.last_positioned and self.tally.last_positioned.why
            raise InputError(f"no precise position in {self.tally.epochs} epochs: {why}")
        receiver, antenna, height_m = self.stated
        axes = enu_axes(position.geodetic)
        return DayResult(
            start=start,
            end=last.time,
            end_utc=last.utc,
            fix=last.fix,
            why=last.why,
            frame=position.frame,
            ecef=position.ecef.tolist(),
            geoid_m=float(position.geoid_m),
            covariance_enu=position.covariance_enu.tolist(),
            satellites=int(position.satellites),
            epochs=self.tally.epochs,
            receiver=receiver,
            antenna=settings.antenna or antenna,
            antenna_height_m=height_m
            if settings.antenna_height is None
            else settings.antenna_height,
            notes=list(self.notes),
            convergence=[
                [
                    round((time - start) / MINUTE, 2),
                    *(axes @ (ecef - position.ecef)).round(4).tolist(),
                ]
                for time, ecef in [*self.samples, (last.time, position.ecef)]
                if time <= last.time
            ],
        )

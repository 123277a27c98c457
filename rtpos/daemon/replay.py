"""Runs an engine over files, as the daemon runs one over its inputs."""

from collections import deque
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import msgspec

from rtpos.daemon.datum import Datum
from rtpos.daemon.supervision import process, start_engine
from rtpos.engine.engine import Engine
from rtpos.engine.settings import Settings
from rtpos.formats.playback.recorded_run import Shed, Start
from rtpos.formats.playback.sequence import Playback
from rtpos.gnss.errors import InputError
from rtpos.gnss.messages import Role, Source
from rtpos.gnss.observations import Epoch
from rtpos.gnss.solution import Event, Solution
from rtpos.gnss.time import SECOND, TAG_TOLERANCE, GpsTime

BASE_LEAD = 60 * SECOND  # a sparse base's last epoch before the window still serves its first


@dataclass
class Replay:
    """Iterating gives every solution and event.

    `overrides` holds fields of `Settings`. They and `frame` win over a recording's own. `start`
    and `end` are inclusive, and drop epochs but never orbits or corrections.
    """

    playback: Playback
    overrides: Mapping[str, Any] = field(default_factory=dict)
    start: GpsTime | None = None
    end: GpsTime | None = None
    smooth: bool = False
    frame: str | None = None
    monitor: bool = True  # see `Engine`
    engine: Engine = field(init=False)  # the one at work: each recorded run has its own
    settings: Settings = field(init=False)
    _datum: Datum | None = field(init=False)
    _lost: deque[Solution] = field(init=False)  # epochs that a smoothing engine failed on

    def __post_init__(self) -> None:
        self._begin(Start({}, None))

    def __iter__(self) -> Iterator[Solution | Event]:
        for item in self._solved():
            yield from self._datum.convert([item]) if self._datum else [item]

    def _solved(self) -> Iterator[Solution | Event]:
        first = 0 if self.start is None else self.start - TAG_TOLERANCE
        last = None if self.end is None else self.end + TAG_TOLERANCE
        # A base's file often begins hours before the rover's.
        base_first = max(first, self.playback.first_file_time or 0) - BASE_LEAD
        for item, source in self.playback.steps():
            if isinstance(item, Epoch):
                is_rover = source.role is Role.ROVER
                if is_rover and last is not None and item.time > last:
                    break
                if item.time >= (first if is_rover else base_first):
                    yield from self._answer(item, source)
            elif isinstance(item, Start):
                yield from self._finish()
                yield from self._begin(item)
            elif isinstance(item, Event):
                yield item
            elif not isinstance(item, Shed):
                yield from process(self.engine, item, source)
        yield from self._finish()

    def _answer(self, epoch: Epoch, source: Source) -> Iterator[Solution | Event]:
        items = process(self.engine, epoch, source)
        failed = any(isinstance(item, Event) and item.type == "internal_error" for item in items)
        for item in items:
            if isinstance(item, Event):
                yield item
            elif self.smooth and failed:
                self._lost.append(item)
            else:
                yield from self._after_lost(item)

    def _after_lost(self, solution: Solution) -> Iterator[Solution]:
        while self._lost and self._lost[0].time < solution.time:
            yield self._lost.popleft()
        yield solution

    def _finish(self) -> Iterator[Solution | Event]:
        yield from self.engine.smooth()
        for solution in self.engine.finish():
            yield from self._after_lost(solution)
        yield from self._lost

    def _begin(self, start: Start) -> list[Event]:
        try:
            recorded = msgspec.convert(start.settings, Settings)
        except msgspec.ValidationError as error:
            raise InputError(f"the recording's settings cannot be used: {error}") from None
        self._lost = deque()
        self.settings = replace(recorded, **self.overrides)
        frame = self.frame or start.settings.get("frame")
        self._datum = Datum(str(frame)) if frame else None
        self.engine, refusal = start_engine(
            self.settings,
            start.state,
            smooth=self.smooth,
            monitor=self.monitor,
            same_connections=start.same_connections,
        )
        return [refusal] if refusal else []

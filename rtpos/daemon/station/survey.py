"""A station's survey of itself: a static engine beside the daemon's own."""

from dataclasses import replace

from rtpos.daemon import supervision
from rtpos.daemon.datum import Datum
from rtpos.daemon.station.coordinates import Coordinates
from rtpos.daemon.station.watch import disagree
from rtpos.engine.engine import Engine
from rtpos.engine.settings import Settings
from rtpos.formats.outputs.decimation import Decimator
from rtpos.gnss.messages import ROVER, Message, Notice, Role, Source
from rtpos.gnss.observations import Epoch
from rtpos.gnss.solution import Solution
from rtpos.gnss.time import DAY, SECOND, GpsTime

INTERVAL = 5 * SECOND  # a static position converges with time, and hardly faster with more epochs
SESSION = DAY  # a filter that ran for months would no longer notice a small move
LONGEST_STEP = 120 * SECOND  # a longer gap in the positions does not count as time surveyed
SETBACK_RATIO = 2.0  # a result this much worse than the last has lost its corrections or its past
_NEW_SITE = Notice("station_event", "the survey starts again")  # as a RINEX file would say it


class SelfSurvey:
    """`result` is the antenna reference point, from the best corrections that the inputs hold."""

    def __init__(self, settings: Settings, datum: Datum | None) -> None:
        self.result: Coordinates | None = None
        self.why: str | None = "no epoch has come from the receiver"
        self.elapsed = 0  # with a position, since the survey began
        static = replace(settings, motion="static", antenna_height=0.0, restart_every=None)
        self._engine, self._datum = Engine(static, monitor=False), datum
        self._decimator = Decimator(INTERVAL)
        self._session_start = 0  # on the scale of `elapsed`
        self._last: GpsTime | None = None

    def process(self, message: Message, source: Source) -> Solution | None:
        """The solution, if this message gave one with a position."""
        if isinstance(message, Epoch) and source.role is Role.ROVER:
            if not self._decimator.due(message):
                return None
            message = self._decimator.flagged(message)
        items = supervision.process(self._engine, message, source)
        for item in self._datum.convert(items) if self._datum else items:
            if isinstance(item, Solution):
                return self._take(item)
        return None

    def restart(self) -> None:
        """Forget the position, as the antenna is somewhere else."""
        self.result, self.elapsed = None, 0
        self._new_session()

    def _take(self, solution: Solution) -> Solution | None:
        self.why = solution.why
        if solution.position is None:
            return None
        if self._last is not None and 0 < solution.time - self._last <= LONGEST_STEP:
            self.elapsed += solution.time - self._last
        self._last = solution.time
        new, old = Coordinates.measured(solution), self.result
        if old is None or new.accuracy_m <= SETBACK_RATIO * old.accuracy_m or disagree(new, old):
            self.result = new
        if self.elapsed - self._session_start >= SESSION:
            self._new_session()
        return solution

    def _new_session(self) -> None:
        self._session_start = self.elapsed
        supervision.process(self._engine, _NEW_SITE, ROVER)

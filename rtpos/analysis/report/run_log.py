"""What a report keeps of a replay, in memory that does not grow with its length."""

from collections import defaultdict
from functools import partial
from typing import Generic, TypeVar

from rtpos.gnss.solution import Event, Solution

MOST_EPOCHS = 6000  # more points than a chart has pixels across
OPENING_EPOCHS = 600  # kept whole, since convergence may be over between two thinned epochs
MOST_EVENTS = 1000  # of each type
EVENTS_LISTED = 50  # of each type, so that slips do not crowd out the rare ones

T = TypeVar("T")


class Sample(Generic[T]):
    """Every `stride`th item. The stride doubles whenever there are too many."""

    def __init__(self, most: int) -> None:
        self.items: list[T] = []
        self.stride = 1
        self._most = most
        self._seen = 0

    def add(self, item: T) -> None:
        if self._seen % self.stride == 0:
            self.items.append(item)
            if len(self.items) > self._most:
                del self.items[1::2]
                self.stride *= 2
        self._seen += 1


class RunLog:
    def __init__(self) -> None:
        self.epochs = Sample[Solution](MOST_EPOCHS)  # from the first position on
        self.opening: list[Solution] = []
        self.events: dict[str, Sample[Event]] = defaultdict(partial(Sample, MOST_EVENTS))
        self.first_events: dict[str, list[Event]] = defaultdict(list)

    def add(self, item: Solution | Event) -> None:
        if isinstance(item, Event):
            self.events[item.type].add(item)
            if len(self.first_events[item.type]) < EVENTS_LISTED:
                self.first_events[item.type].append(item)
        elif self.opening or item.position is not None:
            self.epochs.add(item)
            if len(self.opening) < OPENING_EPOCHS:
                self.opening.append(item)

"""The approximate position for a header, from the receiver's own code."""

import numpy as np

from rtpos.analysis.conversion.collection import Navigation
from rtpos.analysis.conversion.selection import Selection
from rtpos.gnss.messages import Message
from rtpos.gnss.observations import Epoch
from rtpos.gnss.products import PreciseClocks, PreciseOrbits
from rtpos.gnss.solution import Solution

SPACING = 1.25  # each sample is this much further into the data than the one before


class Locator:
    """Solves a few dozen epochs at the end, when a raw log has given all its ephemerides.

    Most are early ones, so that a rover that moves is placed near its start.
    """

    def __init__(self, selection: Selection) -> None:
        self._selection = selection
        self._navigation = Navigation(Selection(selection.start, selection.end))  # of all systems
        self._products: list[Message] = []
        self._samples: list[Epoch] = []
        self._seen = self._next = 0

    def add_orbits(self, message: Message) -> None:
        self._navigation.add(message)
        if isinstance(message, PreciseOrbits | PreciseClocks):
            self._products.append(message)

    def add_epoch(self, epoch: Epoch) -> None:
        if self._selection.covers(epoch.time):
            self._seen += 1
            if self._seen > self._next:
                self._next = int(self._seen * SPACING)
                self._samples.append(epoch)

    def antenna_ecef(self) -> tuple[float, float, float] | None:
        """The median of the code solutions, good to some metres; None if there is none."""
        from rtpos.engine.engine import Engine  # slow to load, and most inputs state a position
        from rtpos.engine.settings import Settings

        engine, navigation = Engine(Settings(mode="spp"), monitor=False), self._navigation
        for message in (*navigation.ephemerides, *navigation.models.values(), *self._products):
            engine.process(message)
        items = (item for epoch in self._samples for item in engine.process(epoch))
        places = [i.position.ecef for i in items if isinstance(i, Solution) and i.position]
        if not places:
            return None
        x, y, z = np.median(places, axis=0).tolist()
        return x, y, z

"""Plays a simulation into a real daemon over loopback TCP, no faster than the daemon solves it."""

import asyncio
import time as host
from collections.abc import Callable
from contextlib import ExitStack, suppress
from dataclasses import replace
from functools import partial

from rtpos.daemon.config import DaemonConfig
from rtpos.daemon.daemon import Daemon
from rtpos.daemon.outputs.targets import LOOPBACK
from rtpos.gnss.messages import BASE, CORRECTIONS, ROVER, Source
from rtpos.gnss.solution import Event, Solution
from rtpos.gnss.time import GpsTime
from rtpos.simulation.rtcm import rtcm_steps
from rtpos.simulation.simulator import Simulation

PATIENCE_S = 2.0  # for a solution, which corruption just before its epoch may hold up
OVERRUN = 1.5  # a computer that needs this many times the time allowed is stopped there
SILENCE_S = 3600  # the daemon's time-out, so that a simulated outage costs no connection


class Player:
    """Spreads the simulation over `seconds`, or with 0 goes as fast as the daemon does."""

    def __init__(
        self, simulation: Simulation, seconds: float, on_output: Callable[[Solution | Event], None]
    ) -> None:
        self.cut_short = False
        self._simulation, self._seconds, self._on_output = simulation, seconds, on_output
        self._writers: dict[Source, asyncio.StreamWriter] = {}
        self._solved: GpsTime = 0
        self._changed = asyncio.Event()
        self._opened = ExitStack()

    async def run(self, config: DaemonConfig, stop: asyncio.Event) -> None:
        """Run a daemon with the simulation for its inputs, to the end or until `stop` is set.

        InputError if the whole simulation gave no position.
        """
        with self._opened:
            daemon = Daemon(await self._with_inputs(config), self._note)
            playing = asyncio.create_task(self._play())
            playing.add_done_callback(lambda _: stop.set())
            try:
                await daemon.run(stop)
            finally:
                playing.cancel()
                await asyncio.wait([playing])
        if not playing.cancelled():
            playing.result()
            daemon.tally.require_position("in the scenario")

    async def _with_inputs(self, config: DaemonConfig) -> DaemonConfig:
        urls = {}
        for source in self._simulation.sources:
            server = await asyncio.start_server(partial(self._accept, source), LOOPBACK, 0)
            self._opened.callback(server.close)
            port = server.sockets[0].getsockname()[1]
            urls[source] = f"tcp://{LOOPBACK}:{port}?timeout={SILENCE_S}"
        return replace(
            config,
            rover=urls[ROVER],
            base=urls.get(BASE),
            corrections=(urls[CORRECTIONS],) if CORRECTIONS in urls else (),
            date=config.date or self._simulation.start,
            max_lag=0.0,  # the player waits for the daemon, so nothing need be shed
        )

    async def _play(self) -> None:
        await self._until(lambda: len(self._writers) == len(self._simulation.sources))
        started_s, count = host.monotonic(), len(self._simulation.times)
        for number, step in enumerate(rtcm_steps(self._simulation)):
            elapsed_s = host.monotonic() - started_s
            if 0 < OVERRUN * self._seconds < elapsed_s and self._solved:
                self.cut_short = True
                return
            await asyncio.sleep(self._seconds * number / count - elapsed_s)
            for source, data in step.data.items():
                self._writers[source].write(data)
            if step.has_epoch:
                await self._wait_for_solution(step.time)

    async def _wait_for_solution(self, time: GpsTime) -> None:
        earliest = time - self._simulation.times.step // 2  # solutions allow for the rover's clock
        with suppress(TimeoutError):
            async with asyncio.timeout(PATIENCE_S):
                await self._until(lambda: self._solved > earliest)

    async def _until(self, condition: Callable[[], bool]) -> None:
        while not condition():
            self._changed.clear()
            await self._changed.wait()

    def _note(self, item: Solution | Event) -> None:
        self._on_output(item)
        if isinstance(item, Solution):
            self._solved = item.time
            self._changed.set()

    def _accept(
        self, source: Source, _: asyncio.StreamReader, writer: asyncio.StreamWriter
    ) -> None:
        self._opened.callback(writer.close)
        self._writers.setdefault(source, writer)
        self._changed.set()

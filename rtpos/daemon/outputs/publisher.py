"""Hands each solution and event to every output, and lets none of them hold up the rest."""

import asyncio
from collections.abc import Callable, Iterator
from contextlib import AsyncExitStack
from dataclasses import asdict
from typing import Self

from rtpos.daemon.outputs.config import OutputConfig
from rtpos.daemon.outputs.output import Output, log
from rtpos.daemon.outputs.streams import stream_outputs
from rtpos.gnss.solution import Event, Solution


class Publisher:
    """An async context manager that opens the outputs of a configuration.

    Live, a consumer that falls behind loses records, which are counted. With `lossless`, as in a
    replay, files and MQTT lose nothing: `drain` waits for them, and raises if one has failed.
    """

    def __init__(
        self, config: OutputConfig, status: Callable[[], dict[str, object]], lossless: bool = False
    ) -> None:
        self._outputs = list(_outputs(config, status, lossless))
        self._opened = AsyncExitStack()

    async def __aenter__(self) -> Self:
        async with AsyncExitStack() as stack:
            for output in self._outputs:
                await output.open()
                stack.push_async_callback(output.close)
            self._opened = stack.pop_all()
        return self

    async def __aexit__(self, *_: object) -> None:
        await self._opened.aclose()

    def publish(self, item: Solution | Event) -> None:
        """Never waits and never raises."""
        for output in self._outputs:
            try:
                output.publish(item)
            except Exception as error:  # one item that a format cannot hold costs only that item
                if not output.health.errors:
                    log.error("cannot publish", output=output.health.name, error=repr(error))
                output.health.errors += 1
                output.health.dropped += 1

    async def drain(self) -> None:
        await asyncio.sleep(0)  # lets listeners take their clients during a busy replay
        for output in self._outputs:
            await output.drain()

    def counters(self) -> dict[str, dict[str, object]]:
        """Each output's health, by its name."""
        counters = [asdict(output.health) for output in self._outputs]
        return {health.pop("name"): health for health in counters}


def _outputs(
    config: OutputConfig, status: Callable[[], dict[str, object]], lossless: bool
) -> Iterator[Output]:
    yield from stream_outputs(config, lossless)

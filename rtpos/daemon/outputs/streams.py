"""Any format to any target."""

from collections.abc import Iterator
from pathlib import Path

from rtpos.daemon.outputs.config import OutputConfig
from rtpos.daemon.outputs.files import LiveFile, LosslessFile
from rtpos.daemon.outputs.output import Health, Output, Sink
from rtpos.formats.encoder import Encoder, PositionLines
from rtpos.gnss.solution import Event, Solution


class StreamOutput(Output):
    def __init__(self, encoder: Encoder, sink: Sink) -> None:
        self.health = sink.health
        self._encoder = encoder
        self._sink = sink

    async def open(self) -> None:
        await self._sink.open()

    def publish(self, item: Solution | Event) -> None:
        if isinstance(item, Solution):
            for record in self._encoder.solution(item):
                self._sink.write(record)

    async def drain(self) -> None:
        await self._sink.drain()

    async def close(self) -> None:
        await self._sink.close()


def stream_outputs(config: OutputConfig, lossless: bool) -> Iterator[Output]:
    for text in config.json:
        encoder, path = PositionLines(), None if text == "-" else Path(text)
        sink = (LosslessFile if lossless else LiveFile)(Health(f"json {text}"), path, encoder)
        yield StreamOutput(encoder, sink)

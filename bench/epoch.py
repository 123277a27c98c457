"""CPU time of the engine for one epoch of four systems on two bands.

python -m bench.epoch [--data DIR]
"""

import argparse
import statistics
import time
from collections.abc import Iterable
from pathlib import Path

from rtpos import Engine, Playback, Settings
from rtpos.gnss.messages import Message, Source
from rtpos.gnss.observations import Epoch
from rtpos.simulation.scenario import Scenario
from rtpos.simulation.simulator import Simulation

DATA = Path(__file__).resolve().parents[2] / "shared" / "data"
TARGET_MS = 5.0


def measure(name: str, messages: Iterable[tuple[Message, Source]]) -> None:
    engine, costs_ms = Engine(Settings(systems="GREC")), []
    for message, source in list(messages):
        started = time.process_time()
        engine.process(message, source)
        if isinstance(message, Epoch):
            costs_ms.append(1000 * (time.process_time() - started))
    slowest_ms = statistics.quantiles(costs_ms, n=100)[-1]
    print(
        f"{name}: mean {statistics.fmean(costs_ms):.1f} ms, 99% within {slowest_ms:.1f} ms, "
        f"over {len(costs_ms)} epochs (target {TARGET_MS} ms)"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, default=DATA)
    recording = parser.parse_args().data / "stromlo" / "STR2.rtcm3"
    scenario = Scenario(systems="GREC", bands=2, duration_s=600, speed_m_s=2)
    measure("simulated, SSR with phase biases", Simulation(scenario).messages())
    if recording.exists():
        measure("stromlo/STR2.rtcm3, broadcast", Playback([recording]))


if __name__ == "__main__":
    main()

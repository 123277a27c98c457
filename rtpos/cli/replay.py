"""`rtpos replay`: positions from files."""

import gc
import re
import signal
import sys
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click
import numpy as np

from rtpos.analysis.report.run_log import RunLog
from rtpos.analysis.survey.summary import Survey, summary_rows
from rtpos.cli.shared import fetching, logs, options, results
from rtpos.cli.shared.options import Values, option, switch
from rtpos.cli.shared.overwriting import check_outputs
from rtpos.cli.shared.progress import progress_bar
from rtpos.cli.shared.values import ECEF, FILE, GPS_TIME, number
from rtpos.daemon.event_log import level_of, log_event
from rtpos.daemon.grid import Grid
from rtpos.daemon.outputs.config import OutputConfig
from rtpos.daemon.pacing import Pacer
from rtpos.daemon.replay import Replay
from rtpos.daemon.tally import Tally
from rtpos.engine.settings import Settings
from rtpos.engine.smoothing import SMOOTHING_STOPPED
from rtpos.formats.outputs.position_json import position_line
from rtpos.formats.playback.sequence import Playback
from rtpos.gnss.errors import UsageError
from rtpos.gnss.solution import Event, Solution

if TYPE_CHECKING:
    from rtpos.analysis.report.reference import Reference

Items = Iterable[Solution | Event]
Keeper = Callable[[Solution | Event], None]
EPOCHS_PER_DRAIN = 16  # few enough for every output's queue, and for a live page to stay live


@options.command("replay", shares_config=True)
@options.files_argument
@option("--base", "A base station's file.", multiple=True, type=FILE)
@switch("--centre-of-mass", "The SSR orbits in raw logs refer to the centre of mass.")
@option("--start", "The first epoch, in GPS time: 2026-05-22T15:00:00.", type=GPS_TIME)
@option("--end", "The last epoch, in GPS time.", type=GPS_TIME)
@switch("--smooth", "Improve each position with the measurements after it.")
@option("--speed", "Play at this multiple of real time.", type=number("X", 0.001, 1e6))
@switch("--fetch", "Download the precise products and the ANTEX that are missing.")
@fetching.archive_options
@options.solver_options
@options.grid_options
@options.output_options
@results.summary_option
@results.report_option
@option("--reference", "The truth, for the report: a point, SINEX or CSV.", metavar="X,Y,Z|FILE")
@options.log_options("warning")
def command(**values: Any) -> None:
    """Position from recordings, raw logs or RINEX files, with any products and models.

    Each FILE is recognised by its content, and may be compressed. With no output named, positions
    go to standard output as JSON Lines, or a terminal shows a summary.

    \b
    Example:
      rtpos replay rover.obs brdc.nav --base base.obs --csv track.csv
    """
    outputs = options.outputs_from(values)
    targets = options.targets_of(outputs)
    truth_file = _reference_file(values)
    results.check_wanted(values)
    check_outputs(values, [*values["files"], *values["base"], *truth_file])
    grid = Grid(values["crs"], values["geoid"]) if values["crs"] or values["geoid"] else None
    replay = replay_from(values, monitor=bool(targets or values["report"]))
    reference = _reference(values, replay.playback) if values["reference"] else None
    pacer = Pacer(values["speed"]) if values["speed"] else None
    tally, survey, log = Tally(), Survey(), RunLog()
    keepers = [tally.add, survey.add, *([log.add] if values["report"] else [])]
    items: Items = (each for item in replay for each in grid.convert([item])) if grid else replay
    items = _noted(items, keepers, values["log_level"], values["log_format"])

    to_stdout = results.uses_stdout(targets)
    watched = sys.stdout.isatty() and not to_stdout
    with ExitStack() as stack:
        if sys.stderr.isatty() and (watched or not sys.stdout.isatty()):
            items = _shown(items, replay.playback, stack.enter_context(progress_bar("reading")))
        if targets:
            import asyncio

            logs.configure(values["log_level"], values["log_format"])
            asyncio.run(_publish(items, outputs, pacer, replay, tally))
        else:
            _write_lines(items, pacer, quiet=watched)

    windowed = replay.start is not None or replay.end is not None
    if tally.last_positioned is None:
        advice = replay.playback.inventory.advice(replay.settings.systems)
        tally.require_position("between --start and --end" if windowed else "in the input", advice)
    static = survey if replay.settings.motion == "static" else None
    if watched:
        results.print_rows(summary_rows(tally, static), to_stderr=False)
    elif static:
        results.print_rows(static.rows(), to_stderr=to_stdout or not targets)
    results.write_summary(survey, values)
    if values["report"]:
        from rtpos.analysis.report.replay_page import Run, replay_page

        files = [*values["files"], *values["base"]]
        run = Run(values["name"], files, replay.settings, tally, static, log)
        values["report"].write_text(replay_page(run, reference), encoding="utf-8")


def replay_from(values: Values, monitor: bool) -> Replay:
    if not values["files"]:
        raise UsageError("replay needs at least one FILE")
    start, end = values["start"], values["end"]
    if start is not None and end is not None and start > end:
        raise UsageError("--start is after --end")
    gc.set_threshold(50_000)  # products make many objects and no cycles: collecting them is waste
    files = values["files"]
    if values["fetch"]:
        with progress_bar("fetching") as show:
            files = fetching.with_products(values, show)
    playback = Playback(
        files, values["base"], values["date"], centre_of_mass=values["centre_of_mass"]
    )
    overrides = options.given(Settings, values)
    return Replay(playback, overrides, start, end, values["smooth"], values["frame"], monitor)


def _reference_file(values: Values) -> list[Path]:
    """The file that --reference names, unless it gives a position."""
    text = values["reference"]
    is_point = (
        text and re.fullmatch(r"(?i)[-+−\d.,\s°'\"′″:nsewm]+", text) and re.search(r"[\d,]", text)
    )
    return [Path(text)] if text and (not is_point or Path(text).is_file()) else []


def _reference(values: Values, playback: Playback) -> "Reference":
    from rtpos.analysis.report.reference import Point, Track, read_reference
    from rtpos.analysis.series.result import skipped_lines

    if not values["report"]:
        raise UsageError("--reference needs --report")
    for path in _reference_file(values):
        reference = read_reference(path, values["name"], playback.first_time)
        for line in skipped_lines(reference.skipped if isinstance(reference, Track) else []):
            click.echo(f"rtpos: {line}", err=True)
        return reference
    try:
        return Point(values["reference"], np.array(ECEF(values["reference"])))
    except click.BadParameter as error:
        raise UsageError(f"--reference: {error.message}") from None


def _noted(
    items: Items, keepers: Sequence[Keeper], level: str, log_format: str
) -> Iterator[Solution | Event]:
    """Shows each keeper what passes, and logs the events."""
    shown = logs.LEVELS[logs.LEVELS.index(level) :]
    configured = False
    for item in items:
        for keep in keepers:
            keep(item)
        if isinstance(item, Event) and level_of(item) in shown:
            if not configured:
                logs.configure(level, log_format)
                configured = True
            log_event(item)
        elif isinstance(item, Event) and item.type == SMOOTHING_STOPPED:
            click.echo(f"rtpos: {item.text}", err=True)  # at any log level: --smooth was not met
        yield item


def _shown(items: Items, playback: Playback, show: Callable[[float, str], None]) -> Items:
    for item in items:
        if isinstance(item, Solution):
            show(playback.progress, f"{item.utc} {item.fix:<9}")
        yield item


def _write_lines(items: Items, pacer: Pacer | None, *, quiet: bool) -> None:
    """The common case needs no event loop, and saves the time that its imports take."""
    stdout = sys.stdout.buffer
    for item in items:
        if isinstance(item, Event):
            continue
        if pacer:
            stdout.flush()
            time.sleep(pacer.delay_s(item.time))
        if not quiet:
            stdout.write(position_line(item))
    stdout.flush()


async def _publish(
    items: Items, outputs: OutputConfig, pacer: Pacer | None, replay: Replay, tally: Tally
) -> None:
    import asyncio

    from rtpos.daemon.outputs.publisher import Publisher

    # asyncio would put Ctrl-C off until the next await, which smoothing may be long in reaching.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    started_s = time.monotonic()

    def status() -> dict[str, object]:
        return {
            "schema": 1,
            "inputs": [],
            "engine": replay.engine.status(),
            "outputs": publisher.counters(),
            "epochs": tally.epochs,
            "shed_epochs": 0,
            "uptime_s": round(time.monotonic() - started_s, 1),
        }

    publisher = Publisher(outputs, status, lossless=True)
    async with publisher:
        for count, item in enumerate(items):
            if pacer and isinstance(item, Solution):
                await asyncio.sleep(pacer.delay_s(item.time))
            publisher.publish(item)
            if count % EPOCHS_PER_DRAIN == 0:
                await publisher.drain()
        await publisher.drain()

"""What a person sees of a replay: a progress bar, then a summary."""

from collections.abc import Callable, Iterable, Iterator
from math import degrees

from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeRemainingColumn
from rich.table import Table
from rich.text import Text

from rtpos.daemon.tally import Tally
from rtpos.gnss.solution import Event, Solution


def with_progress(
    items: Iterable[Solution | Event], fraction: Callable[[], float]
) -> Iterator[Solution | Event]:
    """The same items, under a bar on standard error that goes away at the end."""
    columns = BarColumn(), TaskProgressColumn(), TimeRemainingColumn()
    bar = Progress(
        *columns,
        TextColumn("{task.description}"),
        console=Console(stderr=True),
        transient=True,
        redirect_stdout=False,
    )
    with bar:
        task = bar.add_task("reading", total=1.0)
        for item in items:
            if isinstance(item, Solution):
                bar.update(task, completed=fraction(), description=f"{item.utc} {item.fix}")
            yield item


def print_summary(tally: Tally) -> None:
    table = Table.grid(padding=(0, 2))
    table.add_column(style="bold")
    table.add_column()
    for label, text in _summary_rows(tally):
        table.add_row(label, Text(text))
    Console().print(table)


def _summary_rows(tally: Tally) -> Iterator[tuple[str, str]]:
    shares = (f"{fix} {100 * n / tally.epochs:.1f}%" for fix, n in tally.fixes.most_common())
    yield "Epochs", f"{tally.epochs}: {', '.join(shares)}"
    if tally.events:
        yield "Events", ", ".join(f"{n} {kind}" for kind, n in tally.events.most_common())
    last = tally.last_positioned
    if last is None or last.position is None:
        return
    position, place = last.position, last.position.geodetic
    east_m, north_m, up_m = position.covariance_enu.diagonal() ** 0.5
    yield "Last fix", f"{last.fix} at {last.utc}, {position.satellites} satellites"
    yield "Latitude", f"{degrees(place.lat):.9f}° ± {north_m:.3f} m"
    yield "Longitude", f"{degrees(place.lon):.9f}° ± {east_m:.3f} m"
    yield "Height", f"{place.height:.4f} m ± {up_m:.3f} m, ellipsoidal"
    yield "ECEF", ",".join(f"{metres:.4f}" for metres in position.ecef)
    yield "Frame", position.frame
    if last.why:
        yield "Limited by", last.why

"""What a person sees of a replay while it runs."""

from collections.abc import Callable, Iterable, Iterator

from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeRemainingColumn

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

"""What a command leaves at its end: a summary and a report. All is checked before the work."""

import json
from collections.abc import Iterable, Sequence
from contextlib import suppress
from importlib.util import find_spec
from pathlib import Path

import click

from rtpos.analysis.summary import Row, Survey
from rtpos.cli.options import Values, option
from rtpos.cli.values import FILE
from rtpos.daemon.outputs.targets import split_target
from rtpos.formats.files import identify
from rtpos.gnss.errors import InputError, UsageError

summary_option = option("--summary", "Write a static run's result as JSON.", type=FILE)
report_option = option("--report", "Write a page of charts as one HTML file.", type=FILE)


def check_outputs(values: Values, targets: Sequence[str], inputs: Sequence[Path]) -> None:
    """UsageError unless `targets`, --summary and --report can all be written without loss."""
    taken = list(paths_among(targets))
    for path in taken:
        _refuse_input(path, inputs)
    for flag in ("summary", "report"):
        if path := values.get(flag):
            check_result_file(f"--{flag}", path, inputs)
            if any(_is_same(path, other) for other in taken):
                raise UsageError(f"{path} is named for two outputs")
            taken.append(path)
    if values.get("summary") and values["motion"] != "static":
        raise UsageError("--summary needs --motion static")
    if values.get("report") and find_spec("matplotlib") is None:
        raise UsageError("--report needs matplotlib: pip install 'rtpos[plots]'")


def check_result_file(flag: str, path: Path, inputs: Sequence[Path]) -> None:
    """A flag before a list of files, with its own name forgotten, must not cost one of them."""
    if str(path) == "-":
        raise UsageError(f"{flag} takes a file's name, not -")
    if path.is_dir() or not path.parent.is_dir():
        raise UsageError(f"cannot write {path}: it is a folder, or its folder does not exist")
    _refuse_input(path, inputs)
    if path.is_file():
        with suppress(InputError):
            identify(path)
            raise UsageError(f"{flag} would overwrite the GNSS data in {path}")


def paths_among(places: Iterable[str]) -> Iterable[Path]:
    """The files among some targets or URLs."""
    for place in places:
        with suppress(UsageError):  # whoever opens it names what is wrong with it
            scheme, address, _ = split_target(place)
            if scheme == "file" and address != "-":
                yield Path(address)


def uses_stdout(targets: Iterable[str]) -> bool:
    return any(target.partition("?")[0] in ("-", "file:-") for target in targets)


def print_rows(rows: Iterable[Row], *, to_stderr: bool) -> None:
    """No line is wrapped, so that each can be pasted."""
    for label, text in rows:
        printable = "".join(filter(str.isprintable, text))
        click.echo(click.style(f"{label:<15}", bold=True) + printable, err=to_stderr)


def write_summary(survey: Survey, values: Values) -> None:
    if values["summary"]:
        values["summary"].write_text(json.dumps(survey.record(values["name"])) + "\n")


def _refuse_input(path: Path, inputs: Sequence[Path]) -> None:
    if any(_is_same(path, other) for other in inputs):
        raise UsageError(f"{path} is an input, so it cannot be an output")


def _is_same(path: Path, other: Path) -> bool:
    try:
        return path.samefile(other)
    except OSError:  # one of them is yet to be written
        return path.absolute() == other.absolute()

"""The `rtpos` command: finds a subcommand, and turns a failure into one line and a status."""

import re
import sys
from importlib import import_module
from typing import NoReturn

import click

from rtpos.gnss.errors import RtposError, UsageError

# Command NAME is `command` in rtpos/cli/NAME.py, imported only when it is run.
COMMANDS = {
    "demo": "Run a simulated receiver through the whole daemon.",
    "run": "Position a receiver in real time.",
    "replay": "Position from recordings, raw logs or RINEX files.",
    "doctor": "Say what the inputs deliver, and what is missing.",
    "mounts": "List a caster's mount points, nearest first.",
    "qc": "Check the quality of a station's measurements.",
    "convert": "Write recordings or raw logs as RINEX.",
    "series": "Fit a station's coordinate history.",
    "orbits": "Show or compare satellite orbits and clocks.",
}
INTERRUPTED = 130  # the shell's status for SIGINT


class _LazyGroup(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in COMMANDS:
            return None
        command: click.Command = import_module(f"rtpos.cli.{cmd_name}").command
        return command

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        with formatter.section("Commands"):
            formatter.write_dl(list(COMMANDS.items()))


@click.group(
    cls=_LazyGroup,
    invoke_without_command=True,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
@click.version_option(package_name="rtpos", message="rtpos %(version)s")
@click.pass_context
def group(ctx: click.Context) -> None:
    """Centimetre GNSS positions from a receiver's raw measurements."""
    if ctx.invoked_subcommand is None:
        click.echo(ctx.get_help())


def main(args: list[str] | None = None) -> NoReturn:
    try:
        status = group.main(args, prog_name="rtpos", standalone_mode=False)
    except click.ClickException as error:
        _fail(error.format_message(), error.exit_code)
    except RtposError as error:
        _fail(str(error), 2 if isinstance(error, UsageError) else 1)
    except OSError as error:
        _fail(f"{error.filename}: {error.strerror}" if error.filename else str(error), 1)
    except click.Abort:
        sys.exit(INTERRUPTED)
    sys.exit(status if isinstance(status, int) else 0)


def _fail(cause: str, status: int) -> NoReturn:
    line = re.sub(r"\s*[\r\n]\s*", " ", cause)
    line = re.sub(r"(:/+[^:/\s]*:)\S*@", r"\1***@", line)  # a misplaced URL may hold a password
    click.echo(f"rtpos: {line}", err=True)
    sys.exit(status)

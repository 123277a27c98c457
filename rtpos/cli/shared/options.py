"""The options that commands share. Each is a flag, an RTPOS_ variable and a TOML key, in that order
of precedence."""

from collections.abc import Callable, Mapping
from dataclasses import fields
from pathlib import Path
from typing import Any, get_args

import click

from rtpos.cli.shared import logs
from rtpos.cli.shared.values import DATE, ECEF, FILE, SYSTEMS, number
from rtpos.daemon.outputs.config import FORMATS, OutputConfig
from rtpos.engine.settings import Mode, Motion, Settings

Values = Mapping[str, Any]  # what click passes to a command
Decorator = Callable[[Callable[..., Any]], Callable[..., Any]]

_DEFAULT = Settings()
_YEAR_S = 366 * 86_400


def option(flag: str, help: str, **attributes: Any) -> Decorator:
    """An option with its environment variable. One that is not given is None or empty."""
    variable = "RTPOS_" + flag.removeprefix("--").replace("-", "_").upper()
    return click.option(flag, help=help, envvar=variable, **attributes)


def switch(flag: str, help: str, default: bool | None = False) -> Decorator:
    """An option that is off unless given. --no-FLAG overrules a file that turns it on.

    A default of None leaves the choice to a recording.
    """
    name = flag.removeprefix("--")
    variable = "RTPOS_" + name.replace("-", "_").upper()
    return click.option(f"{flag}/--no-{name}", help=help, envvar=variable, default=default)


def together(*decorators: Decorator) -> Decorator:
    def decorate(function: Callable[..., Any]) -> Callable[..., Any]:
        for decorator in reversed(decorators):
            function = decorator(function)
        return function

    return decorate


def _targets(flag: str, help: str) -> Decorator:
    return option(flag, help, multiple=True, metavar="TARGET")


def _load_config(ctx: click.Context, _: click.Parameter, path: Path | None) -> None:
    if path is not None:
        from rtpos.cli.shared.config_file import read_defaults

        ctx.default_map = read_defaults(path, ctx)


def _config_option(variable: str) -> Decorator:
    return click.option(
        "--config",
        help="A TOML file of options; flags and RTPOS_ variables win.",
        envvar=variable,
        type=FILE,
        is_eager=True,
        expose_value=False,
        callback=_load_config,
    )


def command(name: str, *, shares_config: bool = False) -> Callable[[Any], click.Command]:
    """A command with --config, each of whose options is also the variable RTPOS_NAME_OPTION.

    RTPOS_CONFIG holds keys that most commands lack, so only one that `shares_config` reads it.
    """
    prefix = f"RTPOS_{name.upper()}"
    with_config = _config_option("RTPOS_CONFIG" if shares_config else f"{prefix}_CONFIG")
    make = click.command(name, context_settings={"auto_envvar_prefix": prefix})
    return lambda function: make(with_config(function))


files_argument = click.argument(
    "files", nargs=-1, type=FILE, envvar="RTPOS_FILES", metavar="FILE..."
)

date_option = option("--date", "The day of a stream that carries no week.", type=DATE)

systems_option = option(
    "--systems",
    f"GPS, GLONASS, Galileo, BeiDou (C), QZSS (J). [default: {_DEFAULT.systems}]",
    type=SYSTEMS,
)
antenna_options = together(
    option("--antenna", "The rover's antenna, as ANTEX names it.", metavar="TYPE"),
    option(
        "--antenna-height",
        "From the marker up to the antenna reference point.",
        type=number("metres", -1000, 1000),
    ),
    option(
        "--elevation-mask",
        f"Leave lower satellites out. [default: {_DEFAULT.elevation_mask:g}]",
        type=number("degrees", 0, 89),
    ),
)
frame_option = option("--frame", "Give positions in this frame, such as ETRF2000.", metavar="NAME")
grid_options = together(
    option("--crs", "Add easting and northing in this map grid.", metavar="EPSG:CODE"),
    option("--geoid", "Add heights above this geoid grid: GeoTIFF or .gtx.", type=FILE),
)

solver_options = together(
    option("--mode", "The best mode to use. [default: auto]", type=click.Choice(get_args(Mode))),
    option("--motion", f"[default: {_DEFAULT.motion}]", type=click.Choice(get_args(Motion))),
    systems_option,
    option("--base-position", "The base's marker: X,Y,Z or LAT,LON,HEIGHT.", type=ECEF),
    switch(
        "--moving-base", "The base is on the same vehicle: give heading, pitch and length.", None
    ),
    option(
        "--baseline-length",
        "With --moving-base, the known distance between the antennas.",
        type=number("metres", 0.1, 1e5),
    ),
    antenna_options,
    option("--hatch", "Smooth spp's code for so long.", type=number("seconds", 0, 86_400)),
    option(
        "--restart-every",
        "Forget the filter at whole multiples of GPS time.",
        type=number("seconds", 0.001, _YEAR_S),
    ),
    frame_option,
    date_option,
)

output_options = together(
    option("--name", f"This station's name. [default: {OutputConfig().name}]"),
    _targets("--nmea", "NMEA 0183 to a path, -, tcp://, udp://, serial:// or pty:PATH."),
    _targets("--json", "Positions as JSON Lines."),
    _targets("--events", "Events as JSON Lines."),
    _targets("--gpsd", "gpsd's JSON protocol, usually tcp://:2947."),
    _targets("--pos", "A track in RTKLIB's .pos format."),
    _targets("--csv", "A track as CSV."),
    _targets("--gpx", "A track as GPX."),
    _targets("--tro", "Zenith delays and gradients as SINEX TRO."),
    option("--mqtt", "mqtt[s]://[user:password@]host[:port][/prefix]", metavar="URL"),
    option("--mqtt-password-file", "A file that holds the broker's password.", type=FILE),
    option("--mqtt-ca-file", "Certificates to trust in place of the system's.", type=FILE),
    option("--mqtt-cert-file", "A client certificate and its key, in one PEM file.", type=FILE),
    option(
        "--mqtt-backlog",
        f"Positions kept through a broker outage. [default: {OutputConfig().mqtt_backlog}]",
        type=click.IntRange(min=1),
        metavar="COUNT",
    ),
    switch("--home-assistant", "Announce the station to Home Assistant over MQTT."),
    switch("--owntracks", "Publish an OwnTracks location over MQTT."),
    option("--http", "Serve the live page, /healthz and /metrics.", metavar="[HOST]:PORT"),
)


def log_options(default_level: str) -> Decorator:
    return together(
        option(
            "--log-level",
            f"[default: {default_level}]",
            type=click.Choice(logs.LEVELS),
            default=default_level,
        ),
        option(
            "--log-format",
            "[default: auto, which is json under systemd]",
            type=click.Choice(logs.FORMATS),
            default="auto",
        ),
    )


def given(kind: type, values: Values) -> dict[str, Any]:
    """Those fields of a dataclass that the user stated."""
    named = {field.name: values.get(field.name) for field in fields(kind)}
    return {name: value for name, value in named.items() if value is not None}


def settings_from(values: Values) -> Settings:
    return Settings(**given(Settings, values))


def outputs_from(values: Values) -> OutputConfig:
    return OutputConfig(**given(OutputConfig, values))


def targets_of(outputs: OutputConfig) -> list[str]:
    """Every place that output goes to."""
    targets = [target for name in FORMATS for target in getattr(outputs, name)]
    return targets + [server for server in (outputs.mqtt, outputs.http) if server]

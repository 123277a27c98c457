"""What a user can ask of the outputs."""

from dataclasses import dataclass
from pathlib import Path

FORMATS = ("nmea", "gpsd", "json", "events", "pos", "csv", "gpx", "tro")  # the most urgent first


@dataclass(frozen=True, slots=True, kw_only=True)
class OutputConfig:
    """A target is a path, -, tcp://host:port, udp://host:port, serial://DEVICE or pty:PATH."""

    name: str = "rover"  # this station's name, in topics, tracks and the live page
    nmea: tuple[str, ...] = ()  # NMEA 0183; takes ?sentences=GGA,RMC&rate=1&profile=strict
    json: tuple[str, ...] = ()  # positions as JSON Lines
    events: tuple[str, ...] = ()  # events as JSON Lines
    gpsd: tuple[str, ...] = ()  # gpsd's JSON protocol, usually tcp://:2947
    pos: tuple[str, ...] = ()  # a track in RTKLIB's .pos format
    csv: tuple[str, ...] = ()  # a track as CSV
    gpx: tuple[str, ...] = ()  # a track as GPX
    tro: tuple[str, ...] = ()  # zenith delays and gradients as SINEX TRO
    mqtt: str | None = None  # the broker: mqtt[s]://[user:password@]host[:port][/prefix]
    mqtt_password_file: Path | None = None  # a file that holds the broker's password
    mqtt_ca_file: Path | None = None  # certificates to trust in place of the system's
    mqtt_cert_file: Path | None = None  # a client certificate and its key, as one PEM file
    mqtt_backlog: int = 10_000  # positions kept for delivery after a broker outage
    home_assistant: bool = False  # announce the station to Home Assistant over MQTT
    owntracks: bool = False  # publish an OwnTracks location over MQTT
    http: str | None = None  # [HOST]:PORT of the live page, /healthz and /metrics

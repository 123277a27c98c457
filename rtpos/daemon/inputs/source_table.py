"""A caster's list of mount points: the STR records of an NTRIP source table."""

from collections.abc import AsyncIterator
from contextlib import suppress
from dataclasses import dataclass

from rtpos.daemon.inputs.link import LinkError

MAX_TABLE_BYTES = 4 << 20  # room for some twenty thousand mounts
_FIELDS = 18


@dataclass(frozen=True, slots=True, kw_only=True)
class Mount:
    """Text is as the caster wrote it, less control characters and outer spaces."""

    name: str
    identifier: str
    format: str
    format_details: str
    carrier: str  # 0: no phase, 1: one band, 2: more
    systems: str
    network: str
    country: str
    lat_lon_deg: tuple[float, float] | None
    wants_gga: bool
    network_solution: bool
    needs_login: bool


async def read_source_table(body: AsyncIterator[bytes]) -> list[Mount]:
    table = bytearray()
    async for piece in body:
        table += piece
        if len(table) > MAX_TABLE_BYTES:
            raise LinkError(f"the source table is larger than {MAX_TABLE_BYTES} bytes")
        if b"ENDSOURCETABLE" in table[-len(piece) - 16 :]:
            break
    lines = bytes(table).splitlines()
    return [_mount(_decoded(line)) for line in lines if line.startswith(b"STR;")]


def _decoded(line: bytes) -> str:
    """Each operator writes their own line, so one table may mix encodings."""
    try:
        return line.decode()
    except UnicodeDecodeError:
        return line.decode("cp1252", errors="replace")


def _mount(line: str) -> Mount:
    printable = line if line.isprintable() else "".join(filter(str.isprintable, line))
    fields = [field.strip() for field in printable.split(";")] + [""] * _FIELDS
    return Mount(
        name=fields[1],
        identifier=fields[2],
        format=fields[3],
        format_details=fields[4],
        carrier=fields[5],
        systems=fields[6],
        network=fields[7],
        country=fields[8],
        lat_lon_deg=_place(fields[9], fields[10]),
        wants_gga=fields[11] == "1",
        network_solution=fields[12] == "1",
        needs_login=fields[15] in ("B", "D"),
    )


def _place(lat: str, lon: str) -> tuple[float, float] | None:
    with suppress(ValueError):
        lat_deg, lon_deg = float(lat.replace(",", ".")), float(lon.replace(",", "."))
        if abs(lat_deg) <= 90 and abs(lon_deg) <= 360 and (lat_deg or lon_deg):
            return lat_deg, lon_deg
    return None

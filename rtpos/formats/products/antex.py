"""Read antenna calibrations (Rothacher and Schmid 2010, "ANTEX: The Antenna Exchange Format 1.4").

A file describes a thousand antennas and a run uses a few, so patterns stay text until asked for.
"""

import re
import zlib
from collections.abc import Iterator, Mapping
from contextlib import suppress
from functools import cached_property, lru_cache

import numpy as np

from rtpos.formats import columns
from rtpos.formats.rinex.header import label_of
from rtpos.formats.text import TextFile, decode
from rtpos.gnss.arrays import Floats
from rtpos.gnss.messages import Message
from rtpos.gnss.products import AntennaCalibration, PhasePattern
from rtpos.gnss.satellites import SYSTEM_LETTERS, parse_satellite

MAX_ANGLES = 1000
FIELD_WIDTH = 8  # of a pattern's numbers
AZIMUTH_SLACK_DEG = 0.004
PLAIN_TEXT_BYTES = 4 << 20  # patterns beyond this much of a file wait compressed, to spare memory
_OPENING = rb" {50,70}START OF ANTENNA"
_BAND = re.compile(rb" *([A-Z]?) ?(\d+) +START OF FREQUENCY")

Patterns = dict[tuple[int, int], PhasePattern]


class LazyPatterns(Mapping[tuple[int, int], PhasePattern]):
    """An antenna's patterns by system and band. A band whose numbers are damaged is absent."""

    def __init__(self, text: bytes, angle_count: int, compress: bool) -> None:
        self._text = zlib.compress(text, 1) if compress else text
        self._compressed = compress
        self._angle_count = angle_count

    @cached_property
    def _patterns(self) -> Patterns:
        text = zlib.decompress(self._text) if self._compressed else self._text
        patterns: Patterns = {}
        for section in text.split(b"END OF FREQUENCY")[:-1]:
            with suppress(ValueError):
                patterns.update(_pattern(section.split(b"\n")[:-1], self._angle_count))
        return patterns

    def __getitem__(self, key: tuple[int, int]) -> PhasePattern:
        return self._patterns[key]

    def __iter__(self) -> Iterator[tuple[int, int]]:
        return iter(self._patterns)

    def __len__(self) -> int:
        return len(self._patterns)


def read(text: TextFile) -> Iterator[Message]:
    held_bytes = 0
    for number, lines in text.records(_OPENING):
        if not re.match(_OPENING, lines[0]):
            _check_header(text, lines)
            continue
        start = _first_frequency(lines)
        body = b"\n".join(lines[start:])
        held_bytes += len(body)
        try:
            body = _checked(body) if start else b""
            fields = {label_of(line): line[:60] for line in lines[:start]}
            if calibration := _calibration(fields, body, held_bytes > PLAIN_TEXT_BYTES):
                yield calibration
        except ValueError as error:
            yield text.damaged(number, f"antenna skipped: {error}")
    if not held_bytes:
        raise text.error("holds no antennas")


def _first_frequency(lines: list[bytes]) -> int:
    return next((i for i, line in enumerate(lines) if b"START OF FREQUENCY" in line), 0)


def _check_header(text: TextFile, lines: list[bytes]) -> None:
    if any(label_of(line) == "PCV TYPE / REFANT" and line[:1] == b"R" for line in lines):
        raise text.error("holds relative calibrations; absolute ones are needed")


def _checked(body: bytes) -> bytes:
    end = body.find(b"END OF ANTENNA")
    if end < 0:
        raise ValueError("it has no END OF ANTENNA line")
    return body[:end]


def _calibration(
    fields: dict[str, bytes], body: bytes, compress: bool
) -> AntennaCalibration | None:
    for label in ("TYPE / SERIAL NO", "ZEN1 / ZEN2 / DZEN"):
        if label not in fields:
            raise ValueError(f"it has no {label} line, or no frequency")
    identity = fields["TYPE / SERIAL NO"]
    serial, svn = decode(identity[20:40]), decode(identity[40:50])
    sat = None
    if re.fullmatch(r"[A-Z]\d\d", serial) and (svn or "VALID FROM" in fields):
        try:
            sat = parse_satellite(serial)
        except ValueError:
            return None  # of a system that is not used
    angles_deg = _angles(fields["ZEN1 / ZEN2 / DZEN"])
    valid_from, valid_until = (
        columns.calendar(fields[label]) if label in fields else None
        for label in ("VALID FROM", "VALID UNTIL")
    )
    patterns = LazyPatterns(body, len(angles_deg), compress)
    name = decode(identity[:20])
    return AntennaCalibration(name, serial, sat, svn, valid_from, valid_until, angles_deg, patterns)


@lru_cache(maxsize=16)
def _angles(line: bytes) -> Floats:
    first, last, step = _numbers(line, 3)
    if not (step > 0 and 0 < (last - first) / step < MAX_ANGLES):
        raise ValueError(f"{columns.quoted(line)} is no range of angles")
    return np.linspace(first, last, round((last - first) / step) + 1, dtype=np.float64)


def _pattern(lines: list[bytes], angle_count: int) -> Patterns:
    """One band, from lines that end with its own and may begin with another's RMS values."""
    index = _first_frequency(lines)
    band = _BAND.match(lines[index]) if lines else None
    if band is None:
        raise ValueError("no frequency")
    system = SYSTEM_LETTERS.index(band[1].decode() or "G")
    offset, mean, *rows = (
        row for row in lines[index + 1 :] if row.strip() and b"COMMENT" not in row
    )
    by_azimuth_m = None
    if rows:
        azimuths_deg, by_azimuth_mm = _grid(rows, angle_count)
        if not np.abs(azimuths_deg - np.linspace(0, 360, len(rows))).max() < AZIMUTH_SLACK_DEG:
            raise ValueError("an azimuth is missing")
        by_azimuth_m = by_azimuth_mm / 1e3
    offset_m = _numbers(offset.partition(b"NORTH")[0], 3) / 1e3
    variation_m = _numbers(mean.partition(b"NOAZI")[2], angle_count) / 1e3
    return {(system, int(band[2])): PhasePattern(offset_m, variation_m, by_azimuth_m)}


def _grid(rows: list[bytes], angle_count: int) -> tuple[Floats, Floats]:
    """Azimuths and their rows: quickly where every number is in its columns, else word by word."""
    width = FIELD_WIDTH * (angle_count + 1)
    if all(len(row.rstrip()) == width for row in rows):
        chars = columns.characters(rows, width)
        fields = np.ascontiguousarray(chars[:, FIELD_WIDTH:].reshape(-1, FIELD_WIDTH).T)
        values, malformed = columns.fixed_point(fields, decimals=2)
        if not (malformed | (fields[-1] == ord(" "))).any():
            return columns.reals(chars[:, :FIELD_WIDTH]), values.reshape(len(rows), -1)
    table = _numbers(b" ".join(rows), len(rows) * (angle_count + 1)).reshape(len(rows), -1)
    return table[:, 0], table[:, 1:]


def _numbers(text: bytes, count: int) -> Floats:
    words = text.replace(b"-", b" -").split()  # a full field leaves no space before a minus sign
    if len(words) != count:
        raise ValueError(f"{columns.quoted(text)} is not {count} numbers")
    values = np.array(list(map(float, words)))
    if not np.isfinite(values).all():
        raise ValueError(f"{columns.quoted(text)} is not finite")
    return values

"""Read observation files (RINEX 2.11 table A2, 3.05 and 4.0x table A3)."""

from collections.abc import Iterable, Iterator
from itertools import chain

from rtpos.formats.files.columns import calendar
from rtpos.formats.files.rinex import epoch_records
from rtpos.formats.files.rinex.epoch_records import OPENING_2, OPENING_3, Opening
from rtpos.formats.files.rinex.header import first_line, label_of
from rtpos.formats.files.rinex.observation_header import ALL_SYSTEMS, ObservationHeader
from rtpos.formats.files.rinex.observation_table import EpochText, parse_epochs
from rtpos.formats.files.text import TextFile
from rtpos.gnss.messages import Message, Notice

BATCH_BYTES = 2 << 20  # of text parsed at once; more would spread numpy's overhead little further
LINE_COST_BYTES = 100  # what a line takes besides its text
POWER_FAILURE, NEW_HEADER, SLIP_RECORDS = 1, 4, 6
FIRST_LABELS = "RINEX VERSION / TYPE", "END OF HEADER"
EVENTS = {
    2: "the antenna starts to move",
    3: "a new site is occupied",
    NEW_HEADER: None,
    5: "an external event is marked",
}


def read(text: TextFile) -> Iterator[Message]:
    """The station's description, then epochs; the description again whenever it changes."""
    lines = text.header(OPENING_2 + b"|" + OPENING_3)
    version, _, system = first_line(text, lines)
    header = ObservationHeader(version, system)
    notices = list(header.update(text, lines))
    if not header.types:
        raise text.error("the header lists no observation types")
    yield header.station
    if header.glonass_biases:
        yield header.glonass_biases
    yield from notices
    yield from _read_body(text, header)


def _read_body(text: TextFile, header: ObservationHeader) -> Iterator[Message]:
    old = header.version < 3
    batch: list[EpochText] = []
    waiting, room = 0, 1  # the first epoch goes alone, for those who want only its time
    for number, lines in text.records(OPENING_2 if old else OPENING_3):
        others: Iterable[Message] = ()
        try:
            opening = (epoch_records.opening_2 if old else epoch_records.opening_3)(lines[0])
            if opening.flag in EVENTS:
                others = _event(text, header, opening.flag, number, lines)
            elif opening.flag != SLIP_RECORDS:
                epoch, others = _epoch(text, header, opening, number, lines)
                if batch and batch[-1].time == epoch.time and waiting < 2 * BATCH_BYTES:
                    batch[-1] = batch[-1].joined(epoch)
                elif waiting < room:
                    batch.append(epoch)
                else:
                    yield from parse_epochs(text, header, batch)
                    batch, waiting, room = [epoch], 0, BATCH_BYTES
                waiting += sum(map(len, lines)) + LINE_COST_BYTES * len(lines)
        except ValueError as error:
            others = [text.damaged(number, f"epoch skipped: {error}")]
        if isinstance(others, Iterator):  # it may change the header
            yield from parse_epochs(text, header, batch)
            batch, waiting = [], 0
        yield from others
    yield from parse_epochs(text, header, batch)


def _epoch(
    text: TextFile, header: ObservationHeader, opening: Opening, number: int, lines: list[bytes]
) -> tuple[EpochText, Iterable[Message]]:
    """An epoch, and the notices about its record."""
    time = header.to_gps_time(calendar(opening.time))
    own = len(lines)
    if own > 1 and lines[-1].rstrip().endswith(b"END OF HEADER"):  # files were joined with cat
        own = next((i for i, line in enumerate(lines) if label_of(line) in FIRST_LABELS), own)
    if header.version < 3:
        body = epoch_records.body_2(lines[:own], opening, len(header.types[ALL_SYSTEMS]))
    else:
        body = epoch_records.body_3(lines[:own], opening.size)
    notices = [text.damaged(number, body.trouble)] if body.trouble else []
    if opening.flag not in (0, POWER_FAILURE):
        notices.append(text.damaged(number, "the epoch's flag is malformed"))
    if any(line.strip() for line in lines[body.used : own]):
        notices.append(text.damaged(number + body.used, "an epoch's first line is malformed"))
    epoch = EpochText(time, opening.flag == POWER_FAILURE, body.lines, [(number, body.places)])
    if own < len(lines):
        return epoch, chain(
            notices, _event(text, header, NEW_HEADER, number + own - 1, lines[own - 1 :])
        )
    return epoch, notices


def _event(
    text: TextFile, header: ObservationHeader, flag: int, number: int, lines: list[bytes]
) -> Iterator[Message]:
    """Changes the header only once iterated, which is after the earlier epochs are parsed."""
    if meaning := EVENTS[flag]:
        yield Notice(
            "external_event" if flag == 5 else "station_event", f"{text.path}:{number}: {meaning}"
        )
    before = header.station
    yield from header.update(text, enumerate(lines[1:], number + 1))
    if header.station != before:
        yield header.station

"""Satellites' lines into epochs, many epochs at a time."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from rtpos.formats.files.columns import (
    NO_SATELLITE,
    Characters,
    characters,
    fixed_point,
    satellites,
)
from rtpos.formats.files.rinex.loose_line import DECIMALS, FIELD_WIDTH, VALUE_WIDTH, read_loosely
from rtpos.formats.files.rinex.observation_header import ObservationHeader
from rtpos.formats.files.rinex.observation_types import CODE, KINDS, PHASE, Layout
from rtpos.formats.files.text import TextFile
from rtpos.gnss.arrays import Floats, Ints
from rtpos.gnss.messages import Notice
from rtpos.gnss.observations import Epoch
from rtpos.gnss.satellites import PER_SYSTEM, SATELLITE_COUNT, SYSTEM_OF, System
from rtpos.gnss.signals import PER_BAND
from rtpos.gnss.time import GpsTime

NAME_WIDTH = 3
LOST_LOCK, HALF_CYCLE = 1, 2  # bits of the loss-of-lock digit


class EpochText(NamedTuple):
    time: GpsTime
    power_failed: bool
    lines: list[bytes]  # one a satellite, as RINEX 3 writes them
    places: list[tuple[int, Sequence[int]]]  # of those lines: a record's number, and where in it

    def joined(self, other: "EpochText") -> "EpochText":
        """With a second record of the same time, which repeats this one or holds the rest of it."""
        return self._replace(lines=self.lines + other.lines, places=self.places + other.places)


class _Rows(NamedTuple):
    line: Ints
    signal: Ints
    values: Floats  # (kinds, rows)
    flags: Characters


def parse_epochs(
    text: TextFile, header: ObservationHeader, batch: list[EpochText]
) -> Iterator[Epoch | Notice]:
    if not batch:
        return
    lines = [line for epoch in batch for line in epoch.lines]
    epoch_of = np.repeat(np.arange(len(batch)), [len(epoch.lines) for epoch in batch])
    most_fields = max((len(layout.divisors) for layout in header.layouts.values()), default=0)
    table = characters(lines, NAME_WIDTH + FIELD_WIDTH * most_fields)
    sat = satellites(table)
    for index in np.flatnonzero((sat == NO_SATELLITE) & (table[:, 0] == ord(" "))).tolist():
        if lines[index][:3].strip()[:1].isalpha():  # the whole line is a column or two off
            lines[index] = lines[index].lstrip()
            table[index] = characters([lines[index]], table.shape[1])
            sat[index] = satellites(table[index, None])[0]

    # Each epoch's satellites in order, and only the first line of any that is there twice.
    usable = np.flatnonzero(sat >= 0)
    order = usable[np.unique((epoch_of * SATELLITE_COUNT + sat)[usable], return_index=True)[1]]
    troubles = dict.fromkeys(
        np.flatnonzero(sat == NO_SATELLITE).tolist(), "a line names no satellite"
    )
    parts = [_Rows(order[:0], order[:0], np.empty((len(KINDS), 0)), table[:0, 0])]
    for system in System:
        chosen = order[sat[order] // PER_SYSTEM == system]
        if layout := header.layouts.get(system):
            numbers, digits, bad = _parse_fields(table, lines, chosen, layout)
            parts.append(_rows(numbers, digits, chosen, layout))
            troubles |= {
                i: f"the field of {', '.join(names)} is malformed" for i, names in bad.items()
            }
        else:
            troubles |= dict.fromkeys(chosen.tolist(), "the header lists no types for this system")

    if troubles:
        at = [first + i for epoch in batch for first, places in epoch.places for i in places]
        yield from (text.damaged(at[index], troubles[index]) for index in sorted(troubles))
    rows = _Rows(*(np.concatenate(column, axis=-1) for column in zip(*parts, strict=True)))
    yield from _epochs(header, batch, rows, epoch_of[rows.line], sat[rows.line])


def _parse_fields(
    table: Characters, lines: list[bytes], chosen: Ints, layout: Layout
) -> tuple[Floats, Characters, dict[int, list[str]]]:
    """One system's numbers and loss-of-lock digits by line and field, and the lines' bad fields."""
    count = len(layout.divisors)
    fields = table[chosen, NAME_WIDTH : NAME_WIDTH + FIELD_WIDTH * count]
    columns = np.ascontiguousarray(fields.reshape(-1, FIELD_WIDTH).T)
    numbers, malformed = fixed_point(columns[:VALUE_WIDTH], DECIMALS)
    digits = columns[VALUE_WIDTH] - np.uint8(ord("0"))
    digits[digits > 9] = 0
    odd = np.flatnonzero(malformed)
    for decimals in range(DECIMALS - 1, 0, -1):  # with a flag after it, the line may be shifted
        odd = odd[columns[VALUE_WIDTH, odd] == ord(" ")]
        if len(odd):
            numbers[odd], malformed[odd] = fixed_point(columns[:VALUE_WIDTH, odd], decimals)
            odd = odd[malformed[odd]]

    numbers, digits = numbers.reshape(-1, count), digits.reshape(-1, count)
    bad = {}
    ranges = set(layout.fields[[CODE, PHASE]].ravel().tolist())
    for row in sorted(set((np.flatnonzero(malformed) // count).tolist())):
        index = int(chosen[row])
        numbers[row], digits[row], places = read_loosely(lines[index][NAME_WIDTH:], count, ranges)
        if places:
            numbers[row, places] = np.nan  # unlike a blank, it moves no RINEX 2 phase
            bad[index] = [ascii(layout.types[place])[1:-1] for place in sorted(places)]
    return numbers, digits, bad


def _rows(numbers: Floats, flag_digits: Characters, chosen: Ints, layout: Layout) -> _Rows:
    # One field more, always empty, is where ABSENT points.
    by_field = np.zeros((len(chosen), len(layout.divisors) + 1))
    np.divide(numbers, layout.divisors, out=by_field[:, :-1])
    digits = np.zeros(by_field.shape, dtype=np.uint8)
    digits[:, :-1] = flag_digits

    values = by_field[:, layout.fields].transpose(1, 0, 2)  # (kinds, lines, signals)
    flags = digits[:, layout.fields[PHASE]]
    for first, second in layout.alternatives:
        move = (values[CODE, :, first] == 0) & (values[CODE, :, second] != 0)
        values[PHASE:, move, second] = values[PHASE:, move, first]
        values[PHASE:, move, first] = 0.0
        flags[move, second] = flags[move, first]
    line, slot = np.nonzero((np.abs(values[CODE]) > 0) | (np.abs(values[PHASE]) > 0))
    return _Rows(chosen[line], layout.signals[slot], values[:, line, slot], flags[line, slot])


def _epochs(
    header: ObservationHeader, batch: list[EpochText], rows: _Rows, epoch_of: Ints, sat: Ints
) -> Iterator[Epoch]:
    order = np.argsort(epoch_of, kind="stable")  # the rows came system by system
    sat, signal, flags = sat[order], rows.signal[order], rows.flags[order]
    values = rows.values.take(order, axis=1)
    values[values == 0] = np.nan  # RINEX writes a missing value as blanks or as 0.000
    code_m, phase_cycles, doppler_hz, cn0_dbhz = values
    channel = header.channels[sat]
    lock_s = np.full(len(sat), np.nan)
    lost_lock = (flags & LOST_LOCK) != 0
    half_cycle = (flags & HALF_CYCLE) != 0
    for band in header.squared_bands:  # RINEX 2's bit means the opposite of the header's factor
        half_cycle ^= (SYSTEM_OF[sat] == System.GPS) & (signal // PER_BAND == band)

    ends = np.bincount(epoch_of, minlength=len(batch)).cumsum().tolist()
    for epoch, part in zip(batch, map(slice, [0, *ends], ends), strict=True):
        if epoch.power_failed:
            lost_lock[part] = True
        yield Epoch(
            epoch.time,
            sat[part],
            signal[part],
            channel[part],
            code_m[part],
            phase_cycles[part],
            doppler_hz[part],
            cn0_dbhz[part],
            lock_s[part],
            lost_lock[part],
            half_cycle[part],
        )

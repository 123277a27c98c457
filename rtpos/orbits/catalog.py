"""Every source of orbits, clocks and biases behind one door."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from rtpos.gnss.arrays import Ints
from rtpos.gnss.corrections import Correction, VtecHarmonics
from rtpos.gnss.messages import ROVER, Message, Source
from rtpos.gnss.navigation import GlonassEphemeris, KeplerEphemeris
from rtpos.gnss.products import PreciseClocks, PreciseOrbits, SignalBiases
from rtpos.gnss.satellites import PER_SYSTEM, System
from rtpos.gnss.solution import Unused
from rtpos.gnss.time import SECOND, GpsTime, from_seconds
from rtpos.orbits import ssr_pairs
from rtpos.orbits.bias_products import BiasProducts
from rtpos.orbits.biases import NO_PHASES, BiasTable, CodeModel, PhaseModel, code_model
from rtpos.orbits.broadcast import Entry, Ephemerides
from rtpos.orbits.group_delays import PRECISE_BANDS
from rtpos.orbits.precise import PreciseCover, PreciseProducts, PreciseRows
from rtpos.orbits.providers import Providers
from rtpos.orbits.selection import Selection, TrackStack
from rtpos.orbits.span import Span
from rtpos.orbits.ssr_rows import SsrRows
from rtpos.orbits.ssr_stream import Served, SsrStream
from rtpos.orbits.states import Grade

BROADCAST_FRAME = "WGS84"
SSR_FRAME = "ITRF2020"
_SSR_REVIEW = 5 * SECOND  # how often ages are looked at again while no correction comes
_SYSTEMS = tuple(System)


class _Draft:
    """A selection in the making. It starts from the broadcast ephemerides."""

    def __init__(self, sat: Ints, current: list[Entry | None], span: Span) -> None:
        self.sat, self.current, self.span = sat, current, span
        self.entries = [entry if entry and entry.healthy else None for entry in current]
        self.issue: Ints = np.array([e.issue if e else 0 for e in self.entries], np.int64)
        self.grade: Ints = (self.issue != 0).astype(np.int64)
        self.unused: Ints = np.zeros(len(sat), np.int64)
        if None in self.entries:
            self.unused[:] = [_why_unused(entry) for entry in current]
        self.centre_of_mass = np.zeros(len(sat), np.bool_)
        self.provider: str | None = None
        self.frame = BROADCAST_FRAME
        self.why: str | None = None
        self.cover: PreciseCover | None = None
        self.stream: SsrStream | None = None
        self.ssr: SsrRows | None = None
        self.ssr_codes: set[int] = set()  # the satellites that take their biases from the stream
        self.ssr_phases: set[int] = set()

    def use_precise(self, cover: PreciseCover) -> None:
        rows = cover.served[self.sat].nonzero()[0]
        self._upgrade(rows, Grade.PRECISE, [None] * len(rows))
        self.issue[rows] = cover.issue[self.sat[rows]]
        self.centre_of_mass[rows] = True
        self.cover, self.provider, self.frame = cover, cover.provider, cover.frame

    def use_ssr(self, stream: SsrStream, served: Served, time: GpsTime) -> None:
        rows, pairs = served.corrections.rows, served.corrections.pairs
        iod_ssr, sat = pairs[:, ssr_pairs.IOD_SSR], self.sat[rows]
        self._upgrade(rows, Grade.SSR, served.entries)
        self.issue[rows] = stream.issue if stream.is_has_signal else stream.issue + iod_ssr
        self.centre_of_mass[rows] = pairs[:, ssr_pairs.CENTRE_OF_MASS]
        self.span = self.span.within(Span(until=from_seconds(served.until_s) + 1))
        self.stream, self.ssr = stream, served.corrections
        self.provider, self.frame = stream.provider, SSR_FRAME
        has_codes, has_phases = stream.bias_validity(time, sat, iod_ssr)
        self.ssr_codes, self.ssr_phases = (
            set(sat[has_codes].tolist()),
            set(sat[has_phases].tolist()),
        )

    def refuse(self, rows: Ints, cause: Unused) -> None:
        self._upgrade(rows, Grade.NONE, [None] * len(rows))
        self.unused[rows], self.issue[rows] = cause, 0

    def _upgrade(self, rows: Ints, grade: Grade, entries: Sequence[Entry | None]) -> None:
        self.grade[rows], self.unused[rows] = grade.value, 0
        for row, entry in zip(rows.tolist(), entries, strict=True):
            self.entries[row] = entry


def _why_unused(entry: Entry | None) -> Unused:
    if entry is None:
        return Unused.NO_EPHEMERIS
    return Unused.USED if entry.healthy else Unused.UNHEALTHY


class _Recent(NamedTuple):
    selection: Selection
    span: Span
    revision: int
    stack_key: object
    bias_key: object


class Orbits:
    def __init__(self) -> None:
        self._ephemerides = Ephemerides()
        self._providers = Providers()
        self._precise = PreciseProducts()
        self._bias_products = BiasProducts()
        self._revision = 0  # counts the messages that may change a selection
        self._recent: dict[Grade, _Recent] = {}

    @property
    def glonass_channels(self) -> Ints:
        """By satellite; UNKNOWN_CHANNEL where no ephemeris has given one."""
        return self._ephemerides.glonass_channels

    def add(self, message: Message, source: Source = ROVER) -> None:
        """Take in an ephemeris, a correction or a product. Other messages are ignored."""
        if isinstance(message, KeplerEphemeris | GlonassEphemeris):
            self._revision += self._ephemerides.add(message, source)
            return
        if isinstance(message, Correction) and not isinstance(message, VtecHarmonics):
            self._providers.add(message, source)
        elif isinstance(message, PreciseOrbits | PreciseClocks):
            self._precise.add(message)
        elif isinstance(message, SignalBiases):
            self._bias_products.add(message)
            self._recent.clear()
        else:
            return
        self._revision += 1

    def select(self, time: GpsTime, sat: Ints, best: Grade = Grade.PRECISE) -> Selection:
        """What serves each of the unique, sorted satellites at `time`, up to the grade `best`."""
        recent = self._recent.get(best)
        if (
            recent is None
            or recent.revision != self._revision
            or not recent.span.holds(time)
            or recent.selection.sat.tobytes() != sat.tobytes()
        ):
            draft = self._draft(time, sat.copy(), best)
            recent = self._recent[best] = self._finish(draft, time, recent)
        return recent.selection

    def messages(self) -> list[tuple[Message, Source]]:
        """Messages that rebuild the present broadcast and SSR state in a new catalogue."""
        return [*self._ephemerides.messages(), *self._providers.messages()]

    def _draft(self, time: GpsTime, sat: Ints, best: Grade) -> _Draft:
        draft = _Draft(sat, *self._ephemerides.choose(time, sat))
        if best >= Grade.PRECISE:
            cover = self._precise.cover(time)
            draft.span = draft.span.within(cover.span)
            if cover.served[sat].any():
                draft.use_precise(cover)
                draft.why = self._precise.why_sparse(time) or self._bias_products.why_unused(time)
                return draft
            draft.why = self._precise.why_unused(time)
        if self._providers.streams:
            self._draft_ssr(draft, time, best)
        if best >= Grade.SSR and draft.stream is None:
            draft.why = draft.why or self._providers.why_unused(time, sat)
        return draft

    def _draft_ssr(self, draft: _Draft, time: GpsTime, best: Grade) -> None:
        draft.span = draft.span.within(Span(time - _SSR_REVIEW, time + _SSR_REVIEW))
        unfit = self._providers.unfit(time, draft.sat)
        if unfit.any():
            draft.refuse(unfit.nonzero()[0], Unused.DO_NOT_USE)
        if best >= Grade.SSR:
            # No correction makes up for a satellite that is flagged; number 0 matches none.
            sat = np.where(draft.unused > Unused.NO_EPHEMERIS.value, 0, draft.sat)
            if chosen := self._providers.choose(time, sat, self._ephemerides):
                draft.use_ssr(*chosen, time)

    def _finish(self, draft: _Draft, time: GpsTime, recent: _Recent | None) -> _Recent:
        """Make the selection, with the tracks and biases of the last one where they still apply."""
        products_span = self._bias_products.refresh(time)
        stack_key = draft.sat.tobytes(), draft.grade.tobytes(), draft.entries, draft.cover
        stream = draft.stream and (draft.stream, draft.stream.bias_revision)
        sources = draft.current, stream, draft.ssr_codes, draft.ssr_phases, products_span
        bias_key = stack_key, sources
        if recent and recent.stack_key == stack_key:
            stack = recent.selection.stack
        else:
            precise = draft.cover and PreciseRows(draft.cover, draft.sat)
            stack = TrackStack(draft.entries, draft.grade, precise)
        same_biases = recent and recent.bias_key == bias_key
        selection = Selection(
            sat=draft.sat,
            grade=draft.grade,
            issue=draft.issue,
            unused=draft.unused,
            centre_of_mass=draft.centre_of_mass,
            provider=draft.provider,
            frame=draft.frame,
            why_not_better=draft.why,
            stack=stack,
            biases=recent.selection.biases if recent and same_biases else self._biases(draft, time),
            ssr=draft.ssr,
        )
        span = draft.span.within(products_span)
        return _Recent(selection, span, self._revision, stack_key, bias_key)

    def _biases(self, draft: _Draft, time: GpsTime) -> BiasTable:
        """Each satellite's biases, on the datum of the clock that it has been given."""
        products, stream = self._bias_products, draft.stream
        codes: list[CodeModel] = []
        phases: list[PhaseModel] = []
        rows = zip(
            draft.sat.tolist(), draft.grade.tolist(), draft.entries, draft.current, strict=True
        )
        for sat, grade, used, current in rows:
            system, entry = _SYSTEMS[sat // PER_SYSTEM], used or current
            entry = entry or self._ephemerides.nearest(sat, time)
            bands, stated, own = PRECISE_BANDS[system], products.codes(sat), grade == Grade.PRECISE
            if used and (grade == Grade.BROADCAST or (stream and stream.is_has)):
                bands = used.bands
            if stream and sat in draft.ssr_codes:
                stated, own = stream.codes(sat), True
            codes.append(code_model(system, bands, entry.delays if entry else (), stated, own))
            if stream and sat in draft.ssr_phases:
                phases.append(stream.phases(sat))
            else:
                phases.append(products.phases(sat) if grade == Grade.PRECISE else NO_PHASES)
        return BiasTable(draft.sat, codes, phases)

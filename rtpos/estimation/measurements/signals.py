"""The choice of what to use from an epoch: one signal on each of a satellite's best bands."""

from typing import NamedTuple

import numpy as np

from rtpos.estimation import tuning
from rtpos.gnss.arrays import Floats, Ints, Mask
from rtpos.gnss.constants import SPEED_OF_LIGHT
from rtpos.gnss.satellites import SYSTEM_OF, System
from rtpos.gnss.signals import BAND_COUNT, L1_HZ, PER_BAND, SIGNAL_COUNT, parse_signal
from rtpos.gnss.time import GpsTime
from rtpos.screening.attenuation import SEMI_CODELESS
from rtpos.screening.hatch import Smoothed
from rtpos.screening.screened import Screened

SYSTEM_BANDS = len(System) * BAND_COUNT

# Bands and their tracking codes, best first: those that clock products refer to lead.
_PREFERENCE = {
    System.GPS: ("1CWPYLXS", "2WPYLXSCD", "5QXI"),
    System.GLONASS: ("1CP", "2PC"),  # few satellites send L3, and no product covers it
    System.GALILEO: ("1CXBZA", "5QXI", "7QXI", "6CXBZA", "8QXI"),
    System.BEIDOU: ("2IXQ", "6IXQ", "5PXD", "7IXQDPZ", "1PXD", "8PXD"),
    System.QZSS: ("1CELXS", "2LXS", "5QXIPDZ"),
}
_NEVER = 1 << 20


def _rank_signals() -> Ints:
    rank = np.full((len(System), SIGNAL_COUNT), _NEVER)
    for system, bands in _PREFERENCE.items():
        for band_rank, band in enumerate(bands):
            for code_rank, letter in enumerate(band[1:]):
                rank[system, parse_signal(band[0] + letter)] = 64 * band_rank + code_rank
    return rank.ravel()


_RANK = _rank_signals()
USABLE: Mask = (_RANK < _NEVER).reshape(len(System), SIGNAL_COUNT)  # by system and signal


class Layout(NamedTuple):
    """Which rows of an epoch are used. A satellite's rows are together, its main band first."""

    sat: Ints  # by satellite
    first: Ints  # by satellite: its first row
    source: Ints  # from here on by row: where it is in the epoch
    owner: Ints  # the index of the row's satellite in `sat`
    row_sat: Ints
    system: Ints
    signal: Ints
    band: Ints
    kind: Ints  # system and signal as one number
    system_band: Ints  # system and band
    carrier: Ints  # satellite and band as one number
    channel: Ints  # GLONASS frequency channel; 0 for other systems
    wavelength_m: Floats
    ionosphere: Floats  # the delay on this band over that on L1


class Signals(NamedTuple):
    """The measurements of a `Layout`, by row unless stated."""

    time: GpsTime
    layout: Layout
    code_m: Floats
    phase_m: Floats
    range_rate_m_s: Floats  # by satellite
    cn0_dbhz: Floats
    hatch_factor: Floats | float  # on its variance, while code smoothing has only begun
    arc: Ints
    half_cycle: Mask


class SignalChooser:
    """Picks signals, and keeps its layout while the receiver tracks the same ones."""

    def __init__(self) -> None:
        self._last: tuple[object, Layout] | None = None

    def choose(
        self,
        screened: Screened,
        smoothed: Smoothed | None,
        wanted: Mask,
        bands: int,
        like: Layout | None = None,
    ) -> Signals:
        """Up to `bands` of each `wanted` satellite; a base follows its rover's layout, `like`."""
        epoch = screened.epoch
        code_m = epoch.code_m if smoothed is None else smoothed.code_m
        kind = SYSTEM_OF[epoch.sat] * SIGNAL_COUNT + epoch.signal
        cn0_dbhz = np.where(SEMI_CODELESS[kind], np.nan, epoch.cn0_dbhz)
        usable = wanted[epoch.sat] & (code_m * screened.frequency_hz > 0)
        usable &= ~(cn0_dbhz < tuning.LEAST_SIGNAL_DBHZ)
        no_phase = np.isnan(screened.phase_m)
        followed = () if like is None else (like.carrier, like.signal)
        seen = epoch.sat, epoch.signal, epoch.channel, usable, no_phase, *followed
        key = bands, *[column.tobytes() for column in seen]
        if self._last is None or self._last[0] != key:
            rank = np.where(usable, _RANK[kind] + 32 * no_phase, _NEVER)
            if like is not None:
                rank = _follow(rank, epoch.sat, epoch.signal, like)
            self._last = key, _lay_out(screened, rank, bands)
        layout = self._last[1]
        rows = layout.source
        return Signals(
            epoch.time,
            layout,
            code_m[rows],
            screened.phase_m[rows],
            (epoch.doppler_hz[rows] * -layout.wavelength_m)[layout.first],
            cn0_dbhz[rows],
            1.0 if smoothed is None else 1 / (smoothed.share[rows] + tuning.UNSMOOTHED_WEIGHT),
            screened.arc[rows],
            epoch.half_cycle[rows],
        )


def _follow(rank: Ints, sat: Ints, signal: Ints, like: Layout) -> Ints:
    """Keep only the carriers of another layout, and prefer its tracking codes."""
    theirs = np.zeros((sat.max(initial=0) + 1) * BAND_COUNT, np.int64)
    known = like.carrier < len(theirs)
    theirs[like.carrier[known]] = like.signal[known]
    used = theirs[sat * BAND_COUNT + signal // PER_BAND]
    return np.where(used > 0, rank + 16 * (used != signal), _NEVER)


def _lay_out(screened: Screened, rank: Ints, bands: int) -> Layout:
    epoch = screened.epoch
    rows = (rank < _NEVER).nonzero()[0]
    order = epoch.sat[rows] * _NEVER + rank[rows]
    by_rank = order.argsort()
    rows = rows[by_rank][run_starts(order[by_rank] // 64)]
    place = np.arange(len(rows))
    rows = rows[place - np.maximum.accumulate(place * run_starts(epoch.sat[rows])) < bands]
    row_sat, signal, frequency = epoch.sat[rows], epoch.signal[rows], screened.frequency_hz[rows]
    starts, system, band = run_starts(row_sat), SYSTEM_OF[row_sat], signal // PER_BAND
    return Layout(
        sat=row_sat[starts],
        first=starts.nonzero()[0],
        source=rows,
        owner=starts.cumsum() - 1,
        row_sat=row_sat,
        system=system,
        signal=signal,
        band=band,
        kind=system * SIGNAL_COUNT + signal,
        system_band=system * BAND_COUNT + band,
        carrier=row_sat * BAND_COUNT + band,
        channel=epoch.channel[rows],
        wavelength_m=SPEED_OF_LIGHT / frequency,
        ionosphere=(L1_HZ / frequency) ** 2,
    )


def run_starts(values: Ints) -> Mask:
    """Where each run of equal values begins."""
    starts = np.empty(len(values), bool)
    starts[:1], starts[1:] = True, values[1:] != values[:-1]
    return starts

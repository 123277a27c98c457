"""State-space corrections, with one set of signs whatever format they came in.

    position = broadcast position + radial, along-track and cross-track offset
    clock    = broadcast clock + offset / c
    code     = measured code - bias, and the same for phase

Each decoder converts its format's signs to these.
"""

from dataclasses import dataclass

from rtpos.gnss.arrays import Floats, Ints, Mask
from rtpos.gnss.time import GpsTime


@dataclass(frozen=True, slots=True, kw_only=True, eq=False)
class Correction:
    provider: str  # such as "SSR 258/1" or "Galileo HAS": corrections of two never mix
    time: GpsTime  # the epoch time as sent
    reference: GpsTime  # the time from which rates count
    interval_s: float = 0.0  # between updates, or 0 where not stated
    valid_s: float | None = None  # from `time`, where the format states a validity
    iod_ssr: int = 0


@dataclass(frozen=True, slots=True, kw_only=True, eq=False)
class OrbitCorrections(Correction):
    sat: Ints
    iode: Ints  # the issue of data of the ephemeris to correct, as sent
    offset_rac_m: Floats  # (n, 3); NaN where the provider withdraws a satellite
    rate_rac_m_s: Floats  # (n, 3)
    centre_of_mass: bool | None = None  # None where only the mount's name or the user can tell


@dataclass(frozen=True, slots=True, kw_only=True, eq=False)
class ClockCorrections(Correction):
    sat: Ints
    polynomial_m: Floats  # (n, 3): m, m/s, m/s²; NaN where the provider withdraws a satellite
    iode: Ints | None = None  # where the format binds a clock to an ephemeris
    do_not_use: Mask | None = None  # the provider says that the satellite itself is unfit


@dataclass(frozen=True, slots=True, kw_only=True, eq=False)
class HighRateClocks(Correction):
    sat: Ints
    offset_m: Floats


@dataclass(frozen=True, slots=True, kw_only=True, eq=False)
class CodeBiases(Correction):
    """A row per satellite and signal."""

    sat: Ints
    signal: Ints
    bias_m: Floats


@dataclass(frozen=True, slots=True, kw_only=True, eq=False)
class PhaseBiases(Correction):
    """A row per satellite and signal."""

    sat: Ints
    signal: Ints
    bias_m: Floats
    integer: Mask  # the bias leaves a whole number of cycles
    discontinuity: Ints  # a counter that changes when the bias jumps
    yaw_rad: Floats | None = None


@dataclass(frozen=True, slots=True, kw_only=True, eq=False)
class RangeAccuracies(Correction):
    sat: Ints
    sigma_m: Floats  # NaN where the provider does not know


@dataclass(frozen=True, slots=True, eq=False)
class VtecLayer:
    height_m: float
    cosine_tecu: Floats  # (degree + 1, order + 1), indexed by n and m
    sine_tecu: Floats


@dataclass(frozen=True, slots=True, kw_only=True, eq=False)
class VtecHarmonics(Correction):
    layers: tuple[VtecLayer, ...]
    sigma_tecu: float  # 0 where the provider does not know


@dataclass(frozen=True, slots=True, kw_only=True, eq=False)
class CorrectionsWithdrawn(Correction):
    """The provider says that nothing it has sent may be used."""


@dataclass(frozen=True, slots=True, kw_only=True, eq=False)
class StatedDatum(Correction):
    """The frame that this provider's orbits are in, and so the positions made with them."""

    name: str

"""Broadcast navigation data, in SI units and radians, with every time in GPS time."""

from dataclasses import dataclass
from typing import Literal

from rtpos.gnss.satellites import System
from rtpos.gnss.time import GpsTime

NavigationKind = Literal["LNAV", "CNAV", "INAV", "FNAV", "D1", "D2"]


@dataclass(frozen=True, slots=True, kw_only=True)
class KeplerEphemeris:
    """GPS, Galileo, BeiDou or QZSS elements, under the names of their interface documents."""

    sat: int
    kind: NavigationKind
    toe: GpsTime  # BeiDou's 14 s are already added, here and in toc
    toc: GpsTime
    sent: GpsTime | None = None  # when it was first broadcast or received, if known
    iode: int  # IODnav for Galileo, AODE for BeiDou
    iodc: int
    sqrt_a: float
    e: float
    i0: float
    omega0: float
    omega: float
    m0: float
    delta_n: float
    omega_dot: float
    idot: float
    cuc: float
    cus: float
    crc: float
    crs: float
    cic: float
    cis: float
    af0: float
    af1: float
    af2: float
    # GPS and QZSS: TGD, 0. Galileo: BGD E1-E5a, BGD E1-E5b. BeiDou: TGD1, TGD2.
    group_delays_s: tuple[float, float]
    accuracy_m: float  # URA or SISA; infinite where the satellite predicts none
    health: int  # the bits of the RINEX field
    fit_hours: float = 0.0  # 0 where not stated
    l2_codes: int = 0
    l2_p_flag: int = 0


@dataclass(frozen=True, slots=True, kw_only=True)
class GlonassEphemeris:
    """A state vector in PZ-90."""

    sat: int
    toe: GpsTime
    sent: GpsTime | None = None
    iode: int  # tb: the quarter hour of the Moscow day
    channel: int
    pos_ecef: tuple[float, float, float]
    vel_ecef: tuple[float, float, float]
    acc_ecef: tuple[float, float, float]
    tau_n: float  # as broadcast: the clock error is -tau_n + gamma_n * (t - toe)
    gamma_n: float
    delta_tau_n: float = 0.0
    health: int
    age_days: int = 0


Ephemeris = KeplerEphemeris | GlonassEphemeris


@dataclass(frozen=True, slots=True)
class Klobuchar:
    """Broadcast ionosphere coefficients, in seconds and semicircles as sent."""

    system: System
    alpha: tuple[float, float, float, float]
    beta: tuple[float, float, float, float]


@dataclass(frozen=True, slots=True)
class NeQuick:
    """Galileo's broadcast ionisation coefficients."""

    ai: tuple[float, float, float]


@dataclass(frozen=True, slots=True)
class UtcParameters:
    """GPS time less UTC, now and after an announced leap second."""

    leap_seconds: int
    next_leap_seconds: int | None = None
    next_leap_time: GpsTime | None = None  # the GPS time from which the next count holds
    system: System = System.GPS
    a0: float = 0.0  # s
    a1: float = 0.0  # s/s
    reference: GpsTime | None = None

"""How each kind of satellite yaws when it cannot follow the Sun.

Yaw counts about the Earth-pointing axis from the direction of flight, for IGS body axes
(Montenbruck et al. 2015). Nominal yaw swings through nearly 180° at orbit noon and midnight when
the Sun is close to the orbital plane, faster than a satellite can turn. Each law here is a function
of the geometry alone, and returns the yaw and whether it is uncertain.
"""

import math
from collections.abc import Callable
from math import radians
from typing import NamedTuple

from rtpos.gnss.beidou import BEIDOU_2
from rtpos.gnss.satellites import System, system_of

TURN_BETA_RAD = radians(4.5)  # with the Sun higher than this, every satellite keeps up with it
TURN_REACH_RAD = radians(15.0)  # no turn extends further from noon or midnight
AMBIGUOUS_BETA_RAD = radians(0.2)  # lower, the Sun may change sides and a turn go either way
IIF_AMBIGUOUS_BETA_RAD = radians(0.9)  # its yaw bias of -0.7° reverses turns; with a margin


class Geometry(NamedTuple):
    beta: float  # the Sun's elevation above the orbital plane, rad
    angle: float  # along the orbit from the nearer of noon and midnight, rad
    night: bool  # midnight is the nearer
    rate: float  # of `angle`, rad/s
    earth_radius: float  # as seen from the satellite, rad

    def nominal(self, angle: float) -> float:
        """The yaw that faces the Sun, at `angle` on this side of the orbit."""
        return math.atan2(-math.tan(self.beta), math.sin(angle if self.night else -angle))

    @property
    def sense(self) -> float:
        """The direction in which nominal yaw turns here."""
        return math.copysign(1.0, self.beta if self.night else -self.beta)

    @property
    def shadow_exit(self) -> float:
        """The angle at which the satellite leaves the Earth's shadow; 0 if there is none."""
        if not self.night or abs(self.beta) >= self.earth_radius:
            return 0.0
        return math.acos(math.cos(self.earth_radius) / math.cos(self.beta))

    @property
    def in_shadow(self) -> bool:
        return abs(self.angle) < self.shadow_exit

    @property
    def ambiguous(self) -> bool:
        return abs(self.beta) < AMBIGUOUS_BETA_RAD


Yaw = tuple[float, bool]
Law = Callable[[Geometry], Yaw]


def yaw_law(sat: int, block: str) -> Law:
    """The law of an ANTEX block or, where that is unknown, a cautious one for the system."""
    for prefix, law in _LAWS:
        if block.startswith(prefix):
            return law
    if not block and sat in BEIDOU_2:
        return _beidou_2
    return _unmodelled_in_shadow if system_of(sat) in (System.GPS, System.GLONASS) else _unmodelled


def departure_limits(law: Law) -> tuple[float, float]:
    """The beta and the orbit angle in degrees beyond which a law is nominal and certain."""
    return _WIDE_LIMITS_DEG.get(law, (4.5, 15.0))


def _unmodelled(at: Geometry) -> Yaw:
    turning = abs(at.beta) < TURN_BETA_RAD and abs(at.angle) < TURN_REACH_RAD
    return at.nominal(at.angle), turning


def _unmodelled_in_shadow(at: Geometry) -> Yaw:
    """For satellites that steer by a Sun sensor, which the shadow blinds."""
    yaw, turning = _unmodelled(at)
    return yaw, turning or at.in_shadow


def _gps_iia(at: Geometry) -> Yaw:
    """It spins in the shadow and needs up to half an hour to recover (Kouba 2009)."""
    yaw, uncertain = _unmodelled_in_shadow(at)
    recovering = at.shadow_exit > 0 and 0 < at.angle < at.shadow_exit + 1800 * at.rate
    return yaw, uncertain or recovering


def _gps_iir(at: Geometry) -> Yaw:
    """Nominal even in the shadow, but at no more than 0.2°/s (Kouba 2009)."""
    yaw, turning = _rate_limited(at, radians(0.2))
    return yaw, turning and at.ambiguous


def _gps_iif(at: Geometry) -> Yaw:
    """0.11°/s at noon; one steady turn from the shadow's entry to its exit (Dilssner 2010)."""
    if at.in_shadow:
        entering, leaving = at.nominal(-at.shadow_exit), at.nominal(at.shadow_exit)
        yaw = entering + (leaving - entering) * (at.angle / at.shadow_exit + 1) / 2
        turning = True
    else:
        yaw, turning = _rate_limited(at, radians(0.11))
    return yaw, turning and abs(at.beta) < IIF_AMBIGUOUS_BETA_RAD


def _glonass_m(at: Geometry) -> Yaw:
    """0.25°/s: centred on noon; in the shadow, at once to the exit's yaw (Dilssner et al. 2011)."""
    yaw_per_angle = radians(0.25) / at.rate
    if at.in_shadow:
        entering, leaving = at.nominal(-at.shadow_exit), at.nominal(at.shadow_exit)
        turned = min(yaw_per_angle * (at.angle + at.shadow_exit), abs(leaving - entering))
        return entering + at.sense * turned, at.ambiguous
    nominal, middle = at.nominal(at.angle), at.nominal(0.0)
    if at.night or abs(nominal - middle) <= yaw_per_angle * abs(at.angle):
        return nominal, False
    return middle + at.sense * yaw_per_angle * at.angle, at.ambiguous


def _galileo_iov(at: Geometry) -> Yaw:
    """It follows a Sun that is held 2° off the plane (Galileo satellite metadata)."""
    reach, least = math.sin(radians(15.0)), math.sin(radians(2.0))
    along, across = math.sin(at.angle) * math.cos(at.beta), math.sin(at.beta)
    if abs(along) >= reach or abs(across) >= least:
        return at.nominal(at.angle), False
    held = math.copysign(least, across)
    across = (held + across + (held - across) * math.cos(math.pi * along / reach)) / 2
    return math.atan2(-across, along if at.night else -along), at.ambiguous


def _galileo_foc(at: Geometry) -> Yaw:
    """A cosine of period 5656 s from 10° before noon or midnight (the same source)."""
    start = -radians(10.0)
    phase = math.tau * (at.angle - start) / at.rate / 5656
    if abs(at.beta) >= radians(4.1) or not 0 < phase < math.pi:
        return at.nominal(at.angle), False
    middle = at.nominal(0.0)
    return middle + (at.nominal(start) - middle) * math.cos(phase), at.ambiguous


def _beidou_2(at: Geometry) -> Yaw:
    """Below about 4°, some stop yawing for days and others do not."""
    return at.nominal(at.angle), abs(at.beta) < TURN_BETA_RAD


def _beidou_3_secm(at: Geometry) -> Yaw:
    """It follows a Sun that is held 3° off the plane."""
    held = at._replace(beta=math.copysign(max(abs(at.beta), radians(3.0)), at.beta))
    return held.nominal(at.angle), at.ambiguous and abs(at.angle) < TURN_REACH_RAD


def _qzs_1(at: Geometry) -> Yaw:
    """It stops yawing below 20°, on a day of the operator's choice."""
    yaw = 0.0 if abs(at.beta) < radians(20.0) else at.nominal(at.angle)
    return yaw, abs(abs(at.beta) - radians(20.0)) < radians(3.0)


def _rate_limited(at: Geometry, fastest_rad_s: float) -> tuple[float, bool]:
    """The yaw of a satellite that lags behind nominal yaw, and whether it is lagging now."""
    nominal = at.nominal(at.angle)
    yaw_per_angle, beta = fastest_rad_s / at.rate, abs(at.beta)
    if beta * yaw_per_angle >= 1:
        return nominal, False
    start = -math.sqrt(beta / yaw_per_angle - beta**2)
    turned = yaw_per_angle * (at.angle - start)
    if not 0 < turned < abs(nominal - at.nominal(start)):
        return nominal, False
    return at.nominal(start) + at.sense * turned, True


_LAWS: tuple[tuple[str, Law], ...] = (
    ("BLOCK IIA", _gps_iia),
    ("BLOCK IIR", _gps_iir),
    ("BLOCK IIF", _gps_iif),
    ("GLONASS-M", _glonass_m),
    ("GALILEO-1", _galileo_iov),
    ("GALILEO-2", _galileo_foc),
    ("BEIDOU-2", _beidou_2),
    ("BEIDOU-3M-SECM", _beidou_3_secm),
    ("QZSS-", _unmodelled),
    ("QZSS", _qzs_1),
)
_WIDE_LIMITS_DEG: dict[Law, tuple[float, float]] = {
    _unmodelled_in_shadow: (15.0, 15.0),
    _gps_iia: (15.0, 30.0),
    _gps_iif: (15.0, 15.0),
    _glonass_m: (15.0, 15.0),
    _beidou_2: (4.5, 90.0),
    _beidou_3_secm: (3.0, 90.0),
    _qzs_1: (23.0, 90.0),
}

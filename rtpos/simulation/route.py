"""Where a simulated receiver really is."""

import cmath
from dataclasses import dataclass

import numpy as np

from rtpos.gnss.arrays import Floats
from rtpos.gnss.coordinates import Geodetic, enu_axes, to_ecef


class Ground:
    """Local east, north and up at the rover's starting point."""

    def __init__(self, origin: Geodetic) -> None:
        self.origin, self.axes = origin, enu_axes(origin)
        self._origin_ecef = to_ecef(origin)

    def to_ecef(self, offset_enu: Floats) -> Floats:
        return np.asarray(self._origin_ecef + offset_enu @ self.axes)


@dataclass(frozen=True, slots=True)
class Route:
    """A level circle, begun eastwards and turning left; with no speed, a point."""

    start_enu: tuple[float, float, float] = (0.0, 0.0, 0.0)
    speed_m_s: float = 0.0
    radius_m: float = 1.0

    def at(self, elapsed_s: float) -> tuple[Floats, Floats]:
        """Position and velocity in east, north and up."""
        heading = cmath.exp(1j * self.speed_m_s * elapsed_s / self.radius_m)
        moved, velocity = 1j * self.radius_m * (1 - heading), self.speed_m_s * heading
        east, north, up = self.start_enu
        position = np.array([east + moved.real, north + moved.imag, up])
        return position, np.array([velocity.real, velocity.imag, 0.0])

"""A satellite's own directions."""

import numpy as np

from rtpos.gnss.arrays import Floats
from rtpos.gnss.vectors import cross


def radial_along_cross(pos: Floats, vel: Floats) -> Floats:
    """Unit vectors, (n, 3, 3), as RTCM defines them: along-track is the velocity's direction."""
    axes = np.empty((len(pos), 3, 3))
    axes[:, 1] = vel
    axes[:, 2] = normal = cross(pos, vel)
    axes[:, 0] = cross(vel, normal)
    axes /= np.sqrt(np.vecdot(axes, axes))[..., None]
    return axes

"""A satellite's own directions."""

import numpy as np

from rtpos.gnss.arrays import Floats

# A cross product as a matrix product, which is several times quicker than `np.cross`.
_CROSS = np.cross(np.eye(3)[:, None], np.eye(3)).reshape(9, 3)


def radial_along_cross(pos: Floats, vel: Floats) -> Floats:
    """Unit vectors, (n, 3, 3), as RTCM defines them: along-track is the velocity's direction."""
    axes = np.empty((len(pos), 3, 3))
    axes[:, 1] = vel
    axes[:, 2] = normal = _cross(pos, vel)
    axes[:, 0] = _cross(vel, normal)
    axes /= np.sqrt(np.vecdot(axes, axes))[..., None]
    return axes


def _cross(a: Floats, b: Floats) -> Floats:
    return np.asarray((a[:, :, None] * b[:, None]).reshape(-1, 9) @ _CROSS)

"""Vectors in space, a row each."""

import numpy as np

from rtpos.gnss.arrays import Floats

# The six products of a cross product: which component of each vector, and where each one goes.
_OF_FIRST = np.eye(3)[:, [1, 2, 0, 2, 0, 1]].copy()
_OF_SECOND = np.eye(3)[:, [2, 0, 1, 1, 2, 0]].copy()
_SIGNS = np.vstack([np.eye(3), -np.eye(3)])


def cross(first: Floats, second: Floats) -> Floats:
    """Row by row, several times quicker than `np.cross`."""
    product: Floats = (first.dot(_OF_FIRST) * second.dot(_OF_SECOND)).dot(_SIGNS)
    return product

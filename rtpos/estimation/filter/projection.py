"""H P and H P Hᵀ, for a design matrix H that is mostly zeros."""

import numpy as np

from rtpos.gnss.arrays import Floats

_BLOCK_ROWS = 24
_LEAST_OPERATIONS = 1_000_000  # a smaller product is quicker done whole


def project(design: Floats, covariance: Floats) -> tuple[Floats, Floats]:
    """H P and H P Hᵀ.

    Neighbouring rows belong to a few satellites, so they touch only those satellites' states and
    the receiver's. Each block of rows is multiplied with those states alone.
    """
    count, size = design.shape
    if count * size * size < _LEAST_OPERATIONS:
        projected = design @ covariance
        return projected, projected @ design.T
    projected, both, blocks = np.empty((count, size)), np.empty((count, count)), []
    for start in range(0, count, _BLOCK_ROWS):
        rows = slice(start, start + _BLOCK_ROWS)
        touched = np.logical_or.reduce(design[rows]).nonzero()[0]
        block = design[rows][:, touched]
        np.dot(block, covariance.take(touched, 0), projected[rows])
        blocks.append((rows, touched, block))
    by_state = projected.T.copy()
    for rows, touched, block in blocks:
        np.dot(block, by_state.take(touched, 0), both[rows])
    return projected, both

"""Associated Legendre functions, for fields given as spherical harmonics."""

import math

import numpy as np

from rtpos.gnss.arrays import Floats


def legendre(degree: int, sin_lat: Floats) -> Floats:
    """P[n, m, point], unnormalised and without the Condon-Shortley sign."""
    cos_lat = np.sqrt(1 - sin_lat**2)
    p = np.zeros((degree + 1, degree + 1, len(sin_lat)))
    p[0, 0] = 1.0
    for n in range(1, degree + 1):
        m = np.arange(n)[:, None]
        two_below = p[n - 2, :n] if n > 1 else 0.0
        p[n, :n] = ((2 * n - 1) * sin_lat * p[n - 1, :n] - (n + m - 1) * two_below) / (n - m)
        p[n, n] = (2 * n - 1) * cos_lat * p[n - 1, n - 1]
    return p


def full_normalisation(degree: int) -> Floats:
    """The factors [n, m] that give each harmonic a mean square of 1 over the sphere."""
    factors = np.zeros((degree + 1, degree + 1))
    for n in range(degree + 1):
        for m in range(n + 1):
            factors[n, m] = math.sqrt((2 if m else 1) * (2 * n + 1) / math.perm(n + m, 2 * m))
    return factors

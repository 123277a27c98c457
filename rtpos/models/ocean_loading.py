"""Ocean tide loading (IERS Conventions 2010, section 7.1.2).

A BLQ file gives a site's response to eleven tides. The response per unit of tidal potential, the
admittance, is smooth in frequency, so interpolating it gives the minor tides and the nodal
modulation as well.
"""

import numpy as np

from rtpos.gnss.arrays import Floats
from rtpos.gnss.products import OceanLoading
from rtpos.gnss.time import GpsTime
from rtpos.models.sun_moon import DOODSON_DEG_PER_DAY, doodson_arguments_rad

# Doodson multipliers and Cartwright-Tayler-Edden amplitudes in metres, down to 0.3% of M2's.
_BLQ_TIDES = 11
_POTENTIAL = np.array([
    # M2, S2, N2, K2, K1, O1, P1, Q1, Mf, Mm, Ssa: the columns of a BLQ file
    [2, 0, 0, 0, 0, 0, 0.632208], [2, 2, -2, 0, 0, 0, 0.294107], [2, -1, 0, 1, 0, 0, 0.121046],
    [2, 2, 0, 0, 0, 0, 0.079915], [1, 1, 0, 0, 0, 0, 0.368645], [1, -1, 0, 0, 0, 0, -0.262232],
    [1, 1, -2, 0, 0, 0, -0.121995], [1, -2, 0, 1, 0, 0, -0.050208], [0, 2, 0, 0, 0, 0, -0.066607],
    [0, 1, 0, -1, 0, 0, -0.035184], [0, 0, 2, 0, 0, 0, -0.030988],
    # semidiurnal
    [2, 2, 0, 0, 1, 0, 0.023818], [2, 0, 0, 0, -1, 0, -0.023589], [2, -1, 2, -1, 0, 0, 0.022994],
    [2, -2, 2, 0, 0, 0, 0.019333], [2, 1, 0, -1, 0, 0, -0.017871], [2, 2, -3, 0, 0, 1, 0.017192],
    [2, -2, 0, 2, 0, 0, 0.016018], [2, -3, 2, 1, 0, 0, 0.004671], [2, 1, -2, 1, 0, 0, -0.004662],
    [2, -1, 0, 1, -1, 0, -0.004519], [2, 3, 0, -1, 0, 0, 0.004470], [2, 1, 0, 1, 0, 0, 0.004467],
    [2, 2, 0, 0, 2, 0, 0.002589], [2, 2, -1, 0, 0, -1, -0.002455], [2, 0, -1, 0, 0, 1, -0.002172],
    [2, 1, 0, 1, 1, 0, 0.001972], [2, 3, 0, -1, 1, 0, 0.001947], [2, 0, 1, 0, 0, -1, 0.001914],
    [2, 0, -2, 2, 0, 0, -0.001898],
    # diurnal
    [1, 1, 0, 0, 1, 0, 0.050031], [1, -1, 0, 0, -1, 0, -0.049470], [1, 2, 0, -1, 0, 0, 0.020620],
    [1, 0, 0, 1, 0, 0, 0.020613], [1, 3, 0, 0, 0, 0, 0.011279], [1, -2, 2, -1, 0, 0, -0.009530],
    [1, -2, 0, 1, -1, 0, -0.009469], [1, -3, 2, 0, 0, 0, -0.008012], [1, 0, 0, -1, 0, 0, 0.007414],
    [1, 1, 0, 0, -1, 0, -0.007300], [1, 3, 0, 0, 1, 0, 0.007227], [1, 1, -3, 0, 0, 1, -0.007131],
    [1, -3, 0, 2, 0, 0, -0.006644], [1, 1, 2, 0, 0, 0, 0.005249], [1, 0, 0, 1, 1, 0, 0.004137],
    [1, 2, 0, -1, 1, 0, 0.004087], [1, 0, 2, -1, 0, 0, 0.003944], [1, 2, -2, 1, 0, 0, 0.003943],
    [1, 3, -2, 0, 0, 0, 0.003420], [1, -1, 2, 0, 0, 0, 0.003418], [1, 1, 1, 0, 0, -1, 0.002885],
    [1, 1, -1, 0, 0, 1, 0.002884], [1, 4, 0, -1, 0, 0, 0.002160], [1, -4, 2, 1, 0, 0, -0.001936],
    [1, 0, -2, 1, 0, 0, 0.001934],
    # long-period
    [0, 0, 0, 0, 1, 0, 0.027929], [0, 2, 0, 0, 1, 0, -0.027616], [0, 3, 0, -1, 0, 0, -0.012753],
    [0, 1, -2, 1, 0, 0, -0.006728], [0, 2, -2, 0, 0, 0, -0.005837], [0, 3, 0, -1, 1, 0, -0.005286],
    [0, 0, 1, 0, 0, -1, -0.004921], [0, 2, 0, -2, 0, 0, -0.002884], [0, 2, 0, 0, 2, 0, -0.002583],
    [0, 3, -2, 1, 0, 0, -0.002422], [0, 1, 0, -1, -1, 0, 0.002310], [0, 1, 0, -1, 1, 0, 0.002283],
    [0, 4, -2, 0, 0, 0, -0.002037],
])  # fmt: skip
_MULTIPLIERS, _AMPLITUDE_M = _POTENTIAL[:, :6], _POTENTIAL[:, 6]
_SPECIES = _MULTIPLIERS[:, 0]
_SPECIES_PHASE_RAD = np.pi - _SPECIES * np.pi / 2  # table 6.6: π, π/2 and 0


def _interpolation_weights() -> Floats:
    """(BLQ tides, all tides): linear in frequency within a species, and level beyond its ends."""
    frequency = _MULTIPLIERS @ DOODSON_DEG_PER_DAY
    weights = np.zeros((_BLQ_TIDES, len(frequency)))
    for species in range(3):
        members = np.equal(_SPECIES, species)
        given = sorted(np.flatnonzero(members[:_BLQ_TIDES]), key=lambda tide: frequency[tide])
        for tide, unit in zip(given, np.eye(len(given)), strict=True):
            weights[tide, members] = np.interp(frequency[members], frequency[given], unit)
    return weights


_TIDES_PER_BLQ_TIDE = _interpolation_weights() * _AMPLITUDE_M / abs(_AMPLITUDE_M[:_BLQ_TIDES, None])


def ocean_loading_enu(time: GpsTime, site: OceanLoading) -> Floats:
    """The site's displacement in metres."""
    tides = np.exp(1j * (_MULTIPLIERS @ doodson_arguments_rad(time) + _SPECIES_PHASE_RAD))
    response = site.amplitude_m * np.exp(-1j * np.radians(site.phase_deg))
    up, west, south = (response @ (_TIDES_PER_BLQ_TIDE @ tides)).real
    return np.array([-west, -south, up])

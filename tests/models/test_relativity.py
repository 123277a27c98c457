import numpy as np
import pytest

from rtpos.models.relativity import shapiro_m


def test_a_gps_signal_is_delayed_by_13_mm_overhead_and_19_mm_at_the_horizon():
    orbit_m, earth_m = np.full(2, 26_560e3), 6378e3
    range_m = np.array([26_560e3 - earth_m, np.sqrt(26_560e3**2 - earth_m**2)])
    assert shapiro_m(orbit_m, earth_m, range_m) == pytest.approx([0.0127, 0.0187], abs=1e-4)


def test_a_first_guess_at_the_earths_centre_is_harmless():
    orbit_m = np.array([26_560e3])
    assert 0 < shapiro_m(orbit_m, 0.0, orbit_m)[0] < 0.2

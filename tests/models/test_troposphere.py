import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from rtpos.gnss.coordinates import Geodetic
from rtpos.gnss.time import DAY, GPS_EPOCH_MJD, from_calendar
from rtpos.models.geoid import geoid_height_m
from rtpos.models.troposphere import Mapping, gradient_factor, zenith_delays

SPRING = from_calendar(2024, 4, 28)  # when the seasonal terms pass through zero


def above_sea(lat_deg, lon_deg, altitude_m):
    lat, lon = math.radians(lat_deg), math.radians(lon_deg)
    return Geodetic(lat, lon, altitude_m + geoid_height_m(lat, lon))


def test_mapping_gives_the_iers_test_case():
    green_bank = above_sea(math.degrees(0.6708665767), math.degrees(-1.393397187), 844.715)
    mapping = Mapping(green_bank, (55055 - GPS_EPOCH_MJD) * DAY)
    hydrostatic, wet = mapping.factors(np.cos([1.278564131]))
    assert hydrostatic == pytest.approx([3.425245519], abs=1e-5)
    assert wet == pytest.approx([3.449589116], abs=1e-5)


def test_gradient_mapping_is_chen_and_herrings():
    elevation = np.radians([5.0, 10.0, 45.0, 90.0])
    gradient = gradient_factor(np.sin(elevation), np.cos(elevation))
    assert gradient == pytest.approx(1 / (np.sin(elevation) * np.tan(elevation) + 0.0032))


def test_a_measured_standard_pressure_delays_by_2_307_m():
    hydrostatic_m, _ = zenith_delays(above_sea(45, 10, 0), SPRING, pressure_hpa=1013.25)
    assert hydrostatic_m == pytest.approx(2.3070, abs=1e-4)


@pytest.mark.parametrize(
    ("altitude_m", "pressure_hpa", "tolerance"),
    [(-1000, 1139.3, 0.01), (0, 1013.25, 0.01), (3000, 701.2, 0.01), (10_000, 265.0, 0.02),
     (20_000, 55.29, 0.05), (40_000, 2.871, 0.2)],
)  # fmt: skip
def test_pressure_follows_the_us_standard_atmosphere(altitude_m, pressure_hpa, tolerance):
    place = above_sea(45, 10, altitude_m)
    expected_m, _ = zenith_delays(place, SPRING, pressure_hpa)
    assert zenith_delays(place, SPRING)[0] == pytest.approx(expected_m, rel=tolerance)


def test_pressure_counts_from_sea_level_not_from_the_ellipsoid():
    maldives, new_guinea = above_sea(4, 78, 0), above_sea(-4, 147, 0)
    assert new_guinea.height - maldives.height > 170
    assert zenith_delays(maldives, SPRING) == pytest.approx(zenith_delays(new_guinea, SPRING))


def test_summer_is_wetter_in_each_hemisphere():
    january, july = from_calendar(2024, 1, 28), from_calendar(2024, 7, 28)
    north, south = above_sea(45, 0, 0), above_sea(-45, 0, 0)
    assert zenith_delays(north, july)[1] > zenith_delays(north, january)[1] + 0.1
    assert zenith_delays(south, january) == pytest.approx(zenith_delays(north, july), abs=1e-3)


@given(
    st.floats(-math.pi / 2, math.pi / 2), st.floats(-math.pi, math.pi), st.floats(-6.4e6, 1e8)
)  # fmt: skip
def test_a_wild_position_gives_a_plausible_delay(lat, lon, height):
    place = Geodetic(lat, lon, height)
    hydrostatic_m, wet_m = zenith_delays(place, SPRING)
    factors = np.array(Mapping(place, SPRING).factors(np.linspace(-1, 1, 21)))
    assert 0 <= hydrostatic_m < 2.7
    assert 0 <= wet_m < 0.5
    assert np.all((factors >= 0) & (factors < 300))

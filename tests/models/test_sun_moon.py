import math

import erfa
import numpy as np
import pytest

from rtpos.gnss.time import DAY, from_calendar, from_utc, modified_julian_date
from rtpos.models.sun_moon import SunMoon


def angle_deg(a, b):
    return math.degrees(math.atan2(np.linalg.norm(np.cross(a, b)), a @ b))


def test_the_moon_covers_the_sun_at_the_greatest_eclipse_of_april_2024():
    sun, moon = SunMoon().at(from_utc(from_calendar(2024, 4, 8, 18, 17, 16)))
    nazas = erfa.gd2gc(1, math.radians(-104.138), math.radians(25.29), 0.0)
    assert angle_deg(sun - nazas, moon - nazas) < 0.015  # the Sun's radius is 0.27°


@pytest.mark.parametrize("minute", [0, 17, 30, 59])
def test_interpolation_agrees_with_the_full_transformation(minute):
    utc = from_calendar(2026, 1, 21, 5, minute)
    ut = 2_400_000.5, modified_julian_date(utc)
    tt = 2_400_000.5, modified_julian_date(utc) + 69.184e9 / DAY
    to_earth = erfa.c2t06a(*tt, *ut, 0.0, 0.0) * erfa.DAU
    sun, moon = SunMoon().at(from_utc(utc))
    assert math.dist(sun, to_earth @ -erfa.epv00(*tt)[0]["p"]) < 1e-6 * 1.5e11
    assert math.dist(moon, to_earth @ erfa.moon98(*tt)["p"]) < 2e-5 * 3.8e8

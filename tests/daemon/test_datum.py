import math
import sys

import numpy as np
import pytest
from pyproj import Transformer

from rtpos.daemon.datum import Datum
from rtpos.gnss.coordinates import to_ecef, to_geodetic
from rtpos.gnss.errors import UsageError
from rtpos.gnss.time import from_calendar
from tests.support.solutions import make_no_fix, make_position, make_solution

# EUREF Technical Note 1, appendix B: one station in ITRF2020 at two epochs.
EUREF_2010 = 4027893.6750, 307045.9069, 4919475.1721
EUREF_2020 = 4027893.5389, 307046.0755, 4919475.2745
# GDA2020 Technical Manual, section 3.3.1: Alice Springs in ITRF2014 at 2018.0.
ALICE_2018 = -4052052.6588, 4212835.9938, -2545104.6946


def solution_at(pos_ecef, frame="ITRF2020", year=2020):
    pos_ecef = np.array(pos_ecef)
    position = make_position(ecef=pos_ecef, geodetic=to_geodetic(pos_ecef), frame=frame)
    return make_solution(position=position, time=from_calendar(year, 1, 1))


@pytest.mark.parametrize(
    ("given", "source", "year", "target", "published"),
    [
        (EUREF_2010, "ITRF2020", 2010, "ETRF2000", (4027894.0053, 307045.5939, 4919474.9083)),
        (EUREF_2020, "ITRF2020", 2020, "ETRF2000", (4027894.0033, 307045.5889, 4919474.9047)),
        (EUREF_2020, "WGS84", 2020, "ETRF2020", (4027893.9574, 307045.5561, 4919474.9643)),
        (EUREF_2010, "ITRF2020", 2010, "ITRF2014", (4027893.6719, 307045.9064, 4919475.1704)),
        (EUREF_2010, "ITRF2020", 2010, "ITRF2020", EUREF_2010),
        (ALICE_2018, "ITRF2014", 2018, "GDA2020", (-4052052.7373, 4212835.9835, -2545104.5867)),
    ],
)
def test_published_examples_are_met_to_their_rounding(given, source, year, target, published):
    (solution,) = Datum(target).convert([solution_at(given, source, year)])
    assert solution.position.frame == target
    assert solution.position.ecef == pytest.approx(published, abs=1.5e-4, rel=0)
    assert to_ecef(solution.position.geodetic) == pytest.approx(published, abs=1.5e-4, rel=0)


def test_nad83_moves_the_ellipsoid_but_not_sea_level():
    before = make_position(lat=34.0, lon=-117.3)
    solution = make_solution(position=before, time=from_calendar(2026, 1, 1))
    after = Datum("nad83 2011").convert([solution])[0].position
    expected = Transformer.from_crs("EPSG:9988", "EPSG:6317").transform(*before.ecef, 2026.0)[:3]
    assert after.frame == "NAD83(2011)"
    assert math.dist(after.ecef, expected) < 1e-4
    assert after.geodetic.height - before.geodetic.height > 0.5
    assert after.geodetic.height - after.geoid_m == pytest.approx(314.65 - before.geoid_m)


@pytest.mark.parametrize(
    ("solution", "cause"),
    [
        (solution_at(EUREF_2020, "base"), "the base's frame"),
        (solution_at(EUREF_2020, "LOCAL"), "no time-dependent transformation from LOCAL"),
        (solution_at(ALICE_2018), "outside the area"),
    ],
)
def test_position_that_cannot_be_transformed_keeps_its_label_with_one_event(solution, cause):
    no_fix = make_no_fix()
    event, *solutions = Datum("ETRF2000").convert([solution, solution, no_fix])
    assert (event.type, cause in event.text) == ("frame_kept", True)
    assert solutions == [solution, solution, no_fix]


def test_a_frame_may_be_named_by_its_code():
    assert Datum("epsg:7930").name == "ETRF2000"


@pytest.mark.parametrize(
    ("name", "advice"),
    [
        ("ETFR2000", "did you mean ETRF2000"),
        ("ETRS89", "did you mean ETRF2000"),
        ("WGS84", "did you mean ITRF2020"),
        ("NAD83", r"did you mean NAD83\(2011\)"),
        ("JGD2011", "no time-dependent transformation"),
        ("SIRGAS 2000", "no time-dependent transformation"),
        ("+proj=pipeline", "not a known reference frame"),
    ],
)
def test_unknown_and_vague_frames_are_refused(name, advice):
    with pytest.raises(UsageError, match=advice):
        Datum(name)


def test_without_pyproj_the_error_names_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "pyproj", None)
    with pytest.raises(UsageError, match=r"rtpos\[datums\]"):
        Datum("ETRF2000")

import math
from pathlib import Path

import numpy as np
import pyproj
import pytest

from rtpos.models.geoid import geoid_height_m
from tests.conftest import missing

PROJ_GRID = Path("/usr/share/proj/egm96_15.gtx")


@pytest.mark.parametrize(
    ("lat_deg", "lon_deg", "height_m"),
    [(38.628155, 269.779155, -31.628), (-14.621217, 305.021114, -2.969),
     (46.874319, 102.448729, -43.575), (-23.617446, 133.874712, 15.871),
     (38.625473, 359.9995, 50.066), (-0.466744, 0.0023, 17.329)],
)  # fmt: skip
def test_heights_are_those_of_ngas_test_points(lat_deg, lon_deg, height_m):
    found_m = geoid_height_m(math.radians(lat_deg), math.radians(lon_deg))
    assert found_m == pytest.approx(height_m, abs=0.07)  # NGA interpolates with splines


def test_heights_agree_with_proj_everywhere():
    if not PROJ_GRID.exists():
        missing("Debian's proj-data")
    proj = pyproj.Transformer.from_pipeline(f"+proj=vgridshift +grids={PROJ_GRID} +multiplier=1")
    lat = np.linspace(-90, 90, 1001)
    lon = np.random.default_rng(1).uniform(-180, 180, len(lat))
    lon[500:504] = -180, 180, 179.9, -179.9
    *_, expected_m = proj.transform(lon, lat, np.zeros(len(lat)))
    found_m = list(map(geoid_height_m, np.radians(lat), np.radians(lon)))
    assert found_m == pytest.approx(expected_m, abs=0.0051)

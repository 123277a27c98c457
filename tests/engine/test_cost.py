"""The work that the engine leaves out, on simulated data."""

import numpy as np
import pytest

from rtpos import Engine, Settings, position_line
from rtpos.estimation import navigator
from rtpos.estimation.filter import rows
from rtpos.gnss.solution import Unused
from tests.support.engine_runs import simulate

SCENE = {"duration_s": 20, "systems": "GEC", "ssr": "none", "base_enu_m": (300.0, 400.0, 2.0)}


def test_an_engine_that_nobody_monitors_gives_the_same_positions_without_the_sky():
    streams = simulate(**SCENE)
    watched, alone = (streams.run(Engine(Settings(), monitor=on)) for on in (True, False))
    assert [*map(position_line, alone.solutions)] == [*map(position_line, watched.solutions)]
    assert watched.last.sky is not None and alone.last.sky is None
    assert alone.engine.status()["fix"] == "rtk_fixed"


def test_a_crowded_sky_loses_the_last_bands_of_its_lowest_satellites(monkeypatch):
    streams, choices = simulate(**SCENE, bands=3), []
    whole = streams.run(mode="rtk")
    limit = 2 * whole.last.position.satellites + 4

    def spied(prefit, offered):
        choices.append((prefit, offered, rows.within_limit(prefit, offered)))
        return choices[-1][2]

    monkeypatch.setattr(rows, "MOST_CARRIERS", limit)
    monkeypatch.setattr(navigator, "within_limit", spied)
    limited = streams.run(mode="rtk")

    prefit, offered, kept = choices[-1]
    assert len(offered) > len(kept) == limit
    owner, left_out = prefit.layout.owner, np.setdiff1d(offered, kept)
    third = np.arange(len(owner)) - prefit.layout.first[owner] == 2
    elevation_rad = prefit.geometry.elevation_rad[owner]
    assert third[left_out].all()
    assert elevation_rad[left_out].max() < elevation_rad[kept[third[kept]]].min()
    assert limited.last.position.satellites == whole.last.position.satellites
    assert Unused.OUTLIER not in limited.last.sky.unused
    assert limited.share("rtk_fixed") == whole.share("rtk_fixed") > 0.9
    assert limited.error_m[-1] == pytest.approx(whole.error_m[-1], abs=0.005)

import re
import subprocess
import sys
from dataclasses import fields

import numpy as np

import rtpos
from rtpos.gnss.solution import Position
from rtpos.simulation.rtcm import rtcm_steps
from rtpos.simulation.scenario import Scenario
from rtpos.simulation.simulator import Simulation


def test_the_example_prints_a_position_for_each_epoch(pytestconfig):
    simulation = Simulation(Scenario(duration_s=10))
    log = b"".join(data for step in rtcm_steps(simulation) for data in step.data.values())
    example = pytestconfig.rootpath / "examples" / "library.py"
    lines = subprocess.check_output([sys.executable, example], input=log).decode().splitlines()

    positions = [line.split() for line in lines if not line.startswith("#")]
    assert 0 < len(positions) < len(lines)
    utc, fix, *ecef = positions[-1]
    assert (len(positions), utc, fix) == (10, "2026-03-18T02:59:51.000Z", "ppp_float")
    assert np.linalg.norm(np.array(ecef, float) - simulation.true_ecef(simulation.start)) < 2


def test_every_public_name_imports_and_the_manual_covers_it_and_every_field(pytestconfig):
    manual = (pytestconfig.rootpath / "docs" / "library.md").read_text()
    assert all(getattr(rtpos, name) for name in rtpos.__all__)
    kinds = rtpos.Settings, rtpos.Solution, Position, rtpos.Event
    names = {*rtpos.__all__, *(field.name for kind in kinds for field in fields(kind))}
    assert names <= set(re.findall(r"`(\w+)", manual))

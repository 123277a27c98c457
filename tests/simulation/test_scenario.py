from datetime import datetime
from pathlib import Path

import numpy as np
import pytest

from rtpos.gnss.errors import UsageError
from rtpos.gnss.time import from_week
from rtpos.simulation.faults import Slip
from rtpos.simulation.scenario import Scenario, read_scenario
from rtpos.simulation.simulator import Simulation
from tests.support.daemon import replayed

REPLAY = Path(__file__).parents[2] / "replay"
VERSION_1 = """version = 1
start = 2026-03-21T23:45:00
base_enu_m = [1, 2, 3.5]
[[faults]]
kind = "slip"
at_s = 5
cycles = [9, 7]
"""


def test_a_file_from_windows_reads_as_version_1(tmp_path):
    path = tmp_path / "scenario.toml"
    path.write_text(VERSION_1, encoding="utf-8-sig", newline="\r\n")
    assert read_scenario(path) == Scenario(
        start=datetime(2026, 3, 21, 23, 45),
        base_enu_m=(1, 2, 3.5),
        faults=(Slip(at_s=5, cycles=(9, 7)),),
    )


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("version = 2", "version is 2, but this rtpos reads version 1"),
        ("duration = 5", "unknown key 'duration'; did you mean 'duration_s'?"),
        ("bands = 4", "bands: Expected `int` <= 3"),
        ("noise = nan", "noise: Expected `float`"),
        ("start = 1970-01-01T00:00:00", "start: the year must be from 1981"),
        ("faults = [{kind = 'slop', at_s = 1}]", "the kinds are slip, clock_jump, outlier,"),
        ("faults = [{kind = 'slip'}]", "faults[0]: Object missing required field `at_s`"),
        ("faults = [{kind = 'slip', at_s = 1, cycle = [1]}]", "did you mean 'cycles'?"),
        ("faults = [{kind = 'slip', at_s = 1, satellite = 'R01'}]", "has no satellite R01"),
        ("faults = [{kind = 'outage', at_s = 1, stream = 'base'}]", "has no base"),
        ("seed = ", "not valid TOML"),
        pytest.param("#" * 2**21, "larger than", id="huge"),
    ],
)
def test_a_wrong_file_is_named_with_the_cause(tmp_path, text, cause):
    path = tmp_path / "wrong.toml"
    path.write_text(text)
    with pytest.raises(UsageError) as refusal:
        read_scenario(path)
    assert str(refusal.value).startswith(f"{path}: ") and cause in str(refusal.value)


def test_a_scenario_made_in_python_is_checked_too():
    assert len(Simulation(Scenario(duration_s=np.int64(3))).times) == 3
    with pytest.raises(UsageError, match="interval_s"):
        Simulation(Scenario(interval_s=0))


def test_every_shipped_scenario_starts():
    scenarios = [read_scenario(path) for path in REPLAY.glob("*.toml")]
    assert scenarios and all(next(Simulation(s).steps()).messages for s in scenarios)


@pytest.mark.parametrize(
    ("name", "fix", "most_m"), [("tractor", "rtk", 0.03), ("survey", "ppp", 0.3)]
)
def test_a_shipped_recording_ends_at_its_scenarios_truth(name, fix, most_m):
    simulation = Simulation(read_scenario(REPLAY / f"{name}.toml"))
    last = replayed(REPLAY / f"{name}.rec")[-1]
    assert from_week(last["gps_week"], last["gps_tow"]) == simulation.times[-1]
    assert last["fix"].startswith(fix)
    assert np.linalg.norm(last["ecef"] - simulation.true_ecef(simulation.times[-1])) < most_m

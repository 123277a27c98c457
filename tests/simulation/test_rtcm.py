import io
import subprocess

import numpy as np
import pytest
from pyrtcm import ERR_RAISE, RTCMReader

from rtpos.gnss.messages import BASE, CORRECTIONS, ROVER
from rtpos.simulation.faults import Corruption
from rtpos.simulation.rtcm import rtcm_steps
from rtpos.simulation.scenario import Scenario
from rtpos.simulation.simulator import Simulation


def logs(simulation):
    steps = list(rtcm_steps(simulation))
    return {s: b"".join(step.data.get(s, b"") for step in steps) for s in simulation.sources}


def test_pyrtcm_reads_every_byte():
    scenario = Scenario(duration_s=1, systems="GRECJ", ssr="float", base_enu_m=(9, 0, 0))
    numbers = {}
    for source, log in logs(Simulation(scenario)).items():
        frames = list(RTCMReader(io.BytesIO(log), quitonerror=ERR_RAISE))
        assert b"".join(raw for raw, _ in frames) == log
        numbers[source] = {int(message.identity) for _, message in frames}
    msm7 = {1077, 1087, 1097, 1117, 1127}
    assert numbers[ROVER] == msm7 | {1019, 1020, 1042, 1044, 1046}
    assert numbers[BASE] == msm7 | {1005}
    assert numbers[CORRECTIONS] >= {1057, 1058, 1059, 1063, 1064, 1065, 1240, 1241, 1242}


def test_rtklib_fixes_the_moving_rover_at_the_truth(program, tmp_path):
    scenario = Scenario(duration_s=20, systems="GRECJ", speed_m_s=10, base_enu_m=(300, 400, 0))
    simulation = Simulation(scenario)
    for source, log in logs(simulation).items():
        (tmp_path / f"{source.name}.rtcm3").write_bytes(log)

    def run(name, arguments):
        command = [program(name), *arguments.split()]
        return subprocess.run(command, cwd=tmp_path, check=True, capture_output=True, text=True)

    for name in ("rover", "base"):
        run("convbin", f"-v 3.04 -tr 2026/03/18 03:00:00 -o {name}.obs -n {name}.nav {name}.rtcm3")
    base = " ".join(map(str, simulation.ground.to_ecef(np.array(scenario.base_enu_m))))
    output = run("rnx2rtkp", f"-p 2 -e -sys G,E,C,J -r {base} rover.obs base.obs rover.nav").stdout
    rows = np.loadtxt(io.StringIO(output), comments="%", usecols=(2, 3, 4, 5))
    truth = [simulation.true_ecef(time) for time in simulation.times]
    assert rows[:, 3].tolist() == [1] * 20
    assert rows[:, :3] == pytest.approx(np.array(truth), abs=0.02)


def test_corruption_changes_bytes_of_one_step_in_one_stream():
    clean, hit = (
        list(rtcm_steps(Simulation(Scenario(duration_s=7, faults=faults))))
        for faults in ((), (Corruption(at_s=5, count=2),))
    )
    changed = [
        sum(
            x != y for source in a.data for x, y in zip(a.data[source], b.data[source], strict=True)
        )
        for a, b in zip(clean, hit, strict=True)
    ]
    assert changed == [0, 0, 0, 0, 0, 2, 0]
    assert hit[5].data[CORRECTIONS] == clean[5].data[CORRECTIONS]
    assert [step.has_epoch for step in hit] == [not count for count in changed]

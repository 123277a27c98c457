"""What must not cost a lone receiver its convergence. All on simulated data."""

from dataclasses import replace
from datetime import datetime

import numpy as np
import pytest

from rtpos import CORRECTIONS
from rtpos.gnss.corrections import ClockCorrections, Correction, PhaseBiases
from rtpos.gnss.observations import Epoch
from rtpos.gnss.signals import frequency_hz
from rtpos.simulation.faults import Blockage, ClockJump, Outlier, Slip
from tests.support.engine_runs import simulate, wavelength_m

SCENE = {"duration_s": 1500, "interval_s": 15, "speed_m_s": 1}
FIXED = SCENE | {"systems": "GEC"}  # three systems have fixed well before anything happens
FAST = {"duration_s": 150, "speed_m_s": 1, "ssr": "float"}


def assert_as_good(run, clean, within_m=0.02):
    assert np.abs(run.error_m - clean.error_m).max() < within_m
    assert (run.sigma_m < 1.1 * clean.sigma_m + within_m / 10).all()


def test_corrections_that_stop_and_return_cause_no_jump():
    run = (
        simulate(**SCENE | {"ssr": "float"})
        .without(source=CORRECTIONS, start_s=900, end_s=1200)
        .run()
    )
    assert [event.details["to"] for event in run.events("mode_change")] == [
        "ppp_float",
        "broadcast",
        "ppp_float",
    ]
    assert "have stopped" in run.during(0, 1200).last.why
    assert run.during(800).largest_step_m() < 0.1
    assert run.error_m[-1] == pytest.approx(
        simulate(**SCENE | {"ssr": "float"}).run().error_m[-1], abs=0.1
    )


def test_first_corrections_draw_the_position_in_from_where_it_was():
    run = simulate(**SCENE | {"ssr": "float"}).without(source=CORRECTIONS, end_s=600).run()
    before, after = run.during(0, 600), run.during(600)
    assert (set(before.fixes), set(after.fixes)) == ({"broadcast"}, {"ppp_float"})
    assert (np.abs(after.error_m[0] - before.error_m[-1]) < before.sigma_m[-1]).all()
    assert after.horizontal_m[-1] < 0.2 and run.events("cycle_slip") == []


def test_another_provider_with_its_own_clock_datum_takes_over_without_a_jump():
    """Each satellite's clock differs, and its code and phase biases make up for it."""

    def other(message):
        datum_m = 3.0 + 0.4 * np.sin(message.sat)
        message = replace(message, provider="SSR 9/9")
        if isinstance(message, ClockCorrections):
            return replace(
                message, polynomial_m=message.polynomial_m + np.outer(datum_m, [1, 0, 0])
            )
        return (
            replace(message, bias_m=message.bias_m + datum_m)
            if hasattr(message, "bias_m")
            else message
        )

    streams = simulate(**FIXED)
    spare = streams.changed(other, Correction, CORRECTIONS).only(CORRECTIONS, 900)
    spare = spare.rerouted(CORRECTIONS, CORRECTIONS._replace(name="spare"))
    run = streams.without(source=CORRECTIONS, start_s=1200).joined(spare).run().during(1100)
    assert [
        e.details["correction_source"]
        for e in run.events("mode_change")
        if "correction_source" in e.details
    ] == ["SSR 9/9"]
    assert run.largest_step_m() < 0.08 and run.events("cycle_slip") == []
    assert run.last.fix == "ppp_fixed" and run.wrong_fixes() == 0


@pytest.mark.parametrize("ssr", ["none", "float"])
def test_new_ephemerides_cause_no_jump(ssr):
    run = simulate(start=datetime(2026, 3, 18, 3, 50), duration_s=900, interval_s=10, ssr=ssr).run()
    assert len(set(run.fixes)) == 1 and run.events("cycle_slip") == []
    assert run.during(500).largest_step_m() < 0.1


def test_a_phase_bias_that_jumps_with_its_counter_costs_no_fix():
    def jumped(biases):
        cycles = (biases.sat % 3 == 0) * (biases.signal % 7 + 1)
        cycle_m = 299_792_458.0 / frequency_hz(biases.sat, biases.signal, 0 * biases.sat)
        return replace(
            biases, bias_m=biases.bias_m + cycles * cycle_m, discontinuity=np.sign(cycles)
        )

    streams = simulate(**FIXED)
    run = streams.changed(jumped, PhaseBiases, CORRECTIONS, start_s=1320).run().during(1290)
    assert set(run.fixes) == {"ppp_fixed"} and run.events("cycle_slip") == []
    assert_as_good(run, streams.run().during(1290))


@pytest.mark.parametrize("bands", [1, 2])
@pytest.mark.parametrize("affects", ["both", "code", "phase"])
def test_clock_jumps_cost_no_ambiguity(affects, bands):
    scene = FAST | {"bands": bands, "interval_s": 3}
    run = simulate(**scene, faults=(ClockJump(at_s=60, every_s=30, affects=affects),)).run()
    assert [event.details["kind"] for event in run.events("clock_jump")] == [affects] * 3
    assert run.events("cycle_slip") == []
    assert_as_good(run, simulate(**scene).run())


def test_slips_on_every_satellite_at_once_are_repaired():
    def slipped(epoch):
        return replace(epoch, phase_cycles=epoch.phase_cycles + 1 + (epoch.sat + epoch.signal) % 11)

    streams = simulate(**FAST)
    run = streams.changed(slipped, start_s=130).run().during(133)
    assert_as_good(run, streams.run().during(133), 0.05)


@pytest.mark.parametrize(
    "fault",
    [
        Slip(at_s=130, cycles=(9, 7)),
        Outlier(at_s=130, code_m=0, phase_m=0.07),
    ],
    ids=["slip", "phase outlier"],
)
def test_a_short_fault_needs_no_second_convergence(fault):
    run = simulate(**FAST, faults=(fault,)).run().during(137)
    assert_as_good(run, simulate(**FAST).run().during(137), 0.05)


def test_four_seconds_under_a_bridge_need_no_second_convergence():
    run = simulate(**FAST, faults=(Blockage(at_s=130, duration_s=4),)).run().during(129, 135)
    assert len(run.solutions) == 2 and run.largest_step_m() < 0.1
    assert (run.sigma_m[1] < 1.05 * run.sigma_m[0]).all()


def test_a_step_of_no_whole_number_of_cycles_is_not_repaired_as_one():
    def stepped(epoch):
        return replace(
            epoch,
            phase_cycles=epoch.phase_cycles + (epoch.sat % 5 == 0) * 1.05 / wavelength_m(epoch),
        )

    streams = simulate(**FAST)
    run, clean = (
        each.run().during(130) for each in (streams.changed(stepped, start_s=130), streams)
    )
    assert np.abs(run.error_m - clean.error_m).max() < 0.1


def test_after_a_long_tunnel_it_converges_again_and_admits_it():
    streams = simulate(duration_s=700, interval_s=10, speed_m_s=30, radius_m=3000, ssr="float")
    run = streams.without(Epoch, start_s=200, end_s=600).run().during(610)  # 600 awaits a witness
    assert set(run.fixes) == {"ppp_float"}
    assert (np.abs(run.error_m) < 3 * run.sigma_m).all()

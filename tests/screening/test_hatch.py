import numpy as np
import pytest

from rtpos.screening.hatch import Hatch
from tests.support.injection import screen_all, with_jumps
from tests.support.simulated_epochs import changed, simulated_epochs

NOISY, EXACT = simulated_epochs(60, code_noise_m=1.0), simulated_epochs(60, code_noise_m=0.0)


def smoothed(epochs, window_s):
    hatch = Hatch(window_s)
    return [hatch.smooth(one) for one in screen_all(epochs)]


def test_within_the_window_the_error_between_signals_is_the_mean_of_their_code_errors():
    code_m, share = smoothed(NOISY, 100)[-1]
    errors_m = [noisy.code_m - exact.code_m for noisy, exact in zip(NOISY, EXACT, strict=True)]
    expected_m = np.diff(np.mean(errors_m, axis=0))
    np.testing.assert_allclose(np.diff(code_m - EXACT[-1].code_m), expected_m, atol=0.005)
    assert share == pytest.approx(0.6)


def test_a_code_clock_that_drifts_from_the_phase_clock_leaves_no_lag():
    epochs = changed(EXACT, "code_m", slice(None), range(60), lambda old, index: old + 0.5 * index)
    code_m, _ = smoothed(epochs, 100)[-1]
    np.testing.assert_allclose(code_m, epochs[-1].code_m, atol=0.005, rtol=0)


def test_the_window_is_in_seconds_whatever_the_interval():
    assert smoothed(simulated_epochs(4, 30), 150)[-1].share == pytest.approx(4 / 5)
    assert smoothed(simulated_epochs(20, 30), 150)[-1].share == pytest.approx(1)
    assert smoothed(simulated_epochs(3, 30), 10)[-1].share == pytest.approx(0)


def test_a_slip_restarts_the_mean_and_a_row_without_phase_keeps_its_code():
    epochs = changed(changed(NOISY, "lost_lock", 0, [57], True), "phase_cycles", 1, [59], np.nan)
    code_m, share = smoothed(epochs, 100)[-1]
    assert share[:3] == pytest.approx([0.03, 0, 0.6])
    assert code_m[1] == NOISY[-1].code_m[1]


def test_smoothing_carries_on_across_a_jump_in_the_code():
    code_m, _ = smoothed(with_jumps(NOISY, {40: 1e-3}, "code"), 100)[-1]
    np.testing.assert_allclose(code_m - 299_792.458, smoothed(NOISY, 100)[-1][0], atol=1e-5, rtol=0)

"""Galileo HAS, from a real Septentrio log."""

from dataclasses import replace
from itertools import takewhile

import numpy as np
import pytest

from rtpos import CORRECTIONS, Playback
from rtpos.gnss.corrections import ClockCorrections, Correction
from rtpos.gnss.observations import Epoch
from rtpos.gnss.time import SECOND
from tests.support.engine_runs import run_at

TRUTH_ECEF = -3961905.2046, 3348992.8024, 3698212.479  # another program's PPP-AR


@pytest.fixture(scope="module")
def messages(data):
    """The first five minutes."""
    log = Playback([data / "mosaic-has/rover.sbf"])
    end = next(message.time for message, _ in log if isinstance(message, Epoch)) + 300 * SECOND
    log = Playback([data / "mosaic-has/rover.sbf"])
    return list(takewhile(lambda pair: not isinstance(pair[0], Epoch) or pair[0].time < end, log))


def with_a_stream(messages, epochs):
    """Adds a constructed stream for so many epochs: the same corrections on another clock datum."""
    for message, source in messages:
        yield message, source
        epochs -= isinstance(message, Epoch)
        if isinstance(message, Correction) and epochs > 0:
            copy = replace(message, provider="SSR 1/0")
            if isinstance(copy, ClockCorrections):
                copy = replace(copy, polynomial_m=copy.polynomial_m + np.array([2.0, 0, 0]))
            yield copy, CORRECTIONS


def test_the_receivers_log_alone_gives_ppp_with_no_setting(messages):
    run = run_at(TRUTH_ECEF, messages)
    assert set(run.during(90).fixes) == {"ppp_float"}
    assert run.engine.status()["correction_source"] == "Galileo HAS"
    assert run.horizontal_m[-1] < 1.0


def test_when_a_stream_stops_has_takes_over_without_a_jump(messages):
    run = run_at(TRUTH_ECEF, with_a_stream(messages, 180)).during(150)
    assert run.solutions[0].correction_source == "SSR 1/0"
    assert run.engine.status()["correction_source"] == "Galileo HAS"
    (event,) = run.events("mode_change")
    assert event.details["correction_source"] == "Galileo HAS"
    assert set(run.fixes) == {"ppp_float"} and run.largest_step_m() < 0.1

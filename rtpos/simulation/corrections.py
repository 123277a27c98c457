"""An SSR provider: it sends the truth less the broadcast, but for a small error of its own."""

from typing import Any

import numpy as np

from rtpos.gnss.arrays import Floats, Ints
from rtpos.gnss.corrections import (
    ClockCorrections,
    CodeBiases,
    Correction,
    OrbitCorrections,
    PhaseBiases,
)
from rtpos.gnss.time import SECOND, GpsTime
from rtpos.orbits import tracks
from rtpos.orbits.axes import radial_along_cross
from rtpos.simulation.broadcast import ERROR_SHAPE, Broadcast
from rtpos.simulation.satellites import Satellites
from rtpos.simulation.scenario import Scenario
from rtpos.simulation.wander import Wander

PROVIDER = "SSR 0/0"
ORBIT_INTERVAL_S = 5.0  # and of clocks, as in the IGS streams
BIAS_INTERVAL_S = 60.0
ERROR_PERIODS_S = (1800.0, 12 * 3600.0)


class Provider:
    def __init__(
        self, rng: np.random.Generator, scenario: Scenario, truth: Satellites, broadcast: Broadcast
    ) -> None:
        self._truth, self._broadcast = truth, broadcast
        self._sends_phase_biases = scenario.ssr == "integer"
        self._least_interval_s = scenario.interval_s
        sigma_m = np.tile(scenario.ssr_error_m * ERROR_SHAPE, (len(truth.sat), 1))
        self._errors = Wander(rng, sigma_m, ERROR_PERIODS_S)

    def orbits_and_clocks(self, time: GpsTime, in_view: Ints) -> list[Correction]:
        header, sat = self._header(time, ORBIT_INTERVAL_S), self._truth.sat[in_view]
        now_m = self._differences_m(header["time"], in_view)
        rate_m_s = self._differences_m(header["time"] + SECOND, in_view) - now_m
        now_m += self._errors.at(self._truth.elapsed_s(time))[in_view]
        return [
            OrbitCorrections(
                **header,
                sat=sat,
                iode=self._broadcast.ssr_issue[in_view],
                offset_rac_m=now_m[:, :3],
                rate_rac_m_s=rate_m_s[:, :3],
            ),
            ClockCorrections(**header, sat=sat, polynomial_m=now_m[:, 3:] * [1.0, 0.0, 0.0]),
        ]

    def biases(self, time: GpsTime, in_view: Ints) -> list[Correction]:
        truth = self._truth
        rows = np.flatnonzero(np.isin(truth.owner, in_view))
        shared = self._header(time, BIAS_INTERVAL_S)
        shared |= {"sat": truth.row_sat[rows], "signal": truth.signal[rows]}
        code = CodeBiases(**shared, bias_m=truth.code_bias_m[rows])
        phase = PhaseBiases(
            **shared,
            bias_m=truth.phase_bias_m[rows],
            integer=np.ones(len(rows), bool),
            discontinuity=np.zeros(len(rows), np.int64),
        )
        return [code, phase] if self._sends_phase_biases else [code]

    def _header(self, time: GpsTime, interval_s: float) -> dict[str, Any]:
        sent = time // SECOND * SECOND
        interval_s = max(interval_s, self._least_interval_s)
        return {"provider": PROVIDER, "time": sent, "reference": sent, "interval_s": interval_s}

    def _differences_m(self, time: GpsTime, which: Ints) -> Floats:
        """Radial, along-track, cross-track and clock."""
        sent = tracks.evaluate(self._broadcast.tracks[which], time, np.zeros(len(which)))
        difference_m = (self._truth.states(time)[which] - sent)[:, : tracks.CLOCK + 1]
        axes = radial_along_cross(sent[:, tracks.POSITION], sent[:, tracks.VELOCITY])
        difference_m[:, :3] = np.vecdot(axes, difference_m[:, None, :3])
        return difference_m

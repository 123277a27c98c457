"""The process model: how each state is born, how it wanders, and when it is dropped.

Every state but position is a first-order Gauss-Markov process, dx = -x dt / memory + walk dW.
"""

import math
from typing import NamedTuple

import numpy as np

from rtpos.estimation import states, tuning
from rtpos.estimation.atmosphere import vertical_ionosphere, wet_delay_sigma_m
from rtpos.estimation.kalman import Kalman, Rows, Update
from rtpos.estimation.prefit import Prefit
from rtpos.gnss.arrays import Floats, Ints
from rtpos.gnss.satellites import System
from rtpos.gnss.signals import BAND_COUNT
from rtpos.models.ionosphere import Ionosphere
from rtpos.orbits.states import Grade

_NO_DECAY = 1e-30  # per second: zero, in a form that can be divided by
_POSITION, _VELOCITY = np.arange(3), np.arange(3, 6)
_CODE_CLOCK, _CODE_DRIFT = (slice(at, at + 1) for at in (states.CODE_CLOCK, states.CODE_DRIFT))
_BAND_DIFFUSION = np.zeros((len(System), BAND_COUNT))
_BAND_DIFFUSION[System.GPS, 5] = tuning.GPS_L5_WALK_M**2
_WET, _OVERHEAD = states.TROPOSPHERE.start, states.IONOSPHERE.start


class Options(NamedTuple):
    moving: bool = True
    code_led: bool = False  # phase only smooths code, and never sets the position itself
    linked: bool = False  # keep what a smoother needs


class Process:
    """Keeps a filter's states in step with time and with the signals in view."""

    def __init__(self, kalman: Kalman, ionosphere: Ionosphere, options: Options) -> None:
        self._kalman, self._ionosphere, self._options = kalman, ionosphere, options
        # By key.
        self.rate = np.full(states.KEY_COUNT, _NO_DECAY)  # 1 / memory
        self.diffusion = np.zeros(states.KEY_COUNT)  # walk²
        self.unseen_s = np.full(states.KEY_COUNT, np.inf)
        self._since_model_s = 0.0
        self.age_s = 0.0
        self._elapsed_s = 1.0
        self._activity = 1.0  # of the ionosphere between two receivers, against the usual
        self._weather_m: float | None = None

    def begin(self, prefit: Prefit, position: Floats, velocity: Floats) -> None:
        """Start the receiver's own states."""
        sigma, value, walk = np.zeros((3, len(states.RECEIVER_KEYS)))
        value[states.POSITION], sigma[states.POSITION] = position, tuning.UNKNOWN_M
        if self._options.moving:
            value[states.VELOCITY], sigma[states.VELOCITY] = velocity, tuning.UNKNOWN_M_S
            walk[states.WIND_UP] = tuning.TURNING_WALK_CYCLES
        sigma[states.CLOCK] = tuning.UNKNOWN_M
        sigma[states.CODE_DRIFT] = tuning.CODE_DRIFT_SIGMA_M_S
        walk[states.CODE_CLOCK], walk[states.CODE_DRIFT] = tuning.CODE_CLOCK_WALKS
        sigma[_WET] = wet_delay_sigma_m(prefit.baseline)
        if prefit.baseline is None:
            sigma[_WET + 1 : _WET + 3] = tuning.GRADIENT_SIGMA_M
            walk[states.TROPOSPHERE] = tuning.WET_DELAY_WALK_M, *[tuning.GRADIENT_WALK_M] * 2
            vertical = vertical_ionosphere(self._ionosphere, prefit)
            value[_OVERHEAD], sigma[states.IONOSPHERE] = vertical.overhead_m, vertical.plane_sigma_m
            slope_walk = tuning.IONOSPHERE_SLOPE_WALK_M
            walk[states.IONOSPHERE] = tuning.IONOSPHERE_WALK_M, slope_walk, slope_walk
        else:
            sigma[states.CHANNEL_BIAS] = tuning.GLONASS_CHANNEL_BIAS_M
        self._kalman.start(states.RECEIVER_KEYS, value, sigma**2)
        self.diffusion[states.RECEIVER_KEYS] = walk**2

    def advance(self, elapsed_s: float) -> None:
        """The time update."""
        kalman = self._kalman
        self._drop_unseen(elapsed_s)
        rate = self.rate[kalman.keys]
        factor = np.exp(rate * -elapsed_s)
        noise = self.diffusion[kalman.keys] * np.expm1(rate * (-2 * elapsed_s)) / (-2 * rate)
        factor[states.CLOCK], noise[states.CLOCK] = 0.0, tuning.UNKNOWN_M**2
        kalman.add_to(_CODE_CLOCK, _CODE_DRIFT, np.array([elapsed_s]))
        if self._options.moving:  # at constant velocity, with white noise for acceleration
            kalman.add_to(states.POSITION, states.VELOCITY, np.full(3, elapsed_s))
            gained = tuning.ACCELERATION_WALK_M_S**2 * elapsed_s
            noise[states.POSITION], noise[states.VELOCITY] = gained * elapsed_s**2 / 3, gained
            kalman.covariance[_POSITION, _VELOCITY] += gained * elapsed_s / 2
            kalman.covariance[_VELOCITY, _POSITION] += gained * elapsed_s / 2
        kalman.decay(factor, noise)
        self._elapsed_s = elapsed_s
        self.age_s += elapsed_s
        self._since_model_s += elapsed_s

    def _drop_unseen(self, elapsed_s: float) -> None:
        keys = self._kalman.keys[len(states.RECEIVER_KEYS) :]
        unseen_s = self.unseen_s[keys]
        self.unseen_s[keys] = unseen_s + elapsed_s
        gone = keys[unseen_s > tuning.BRIDGE_S]
        if len(gone):
            self._kalman.drop(gone)

    def admit(self, prefit: Prefit, rows: Ints, code_variance: Floats) -> None:
        """Give these rows the states that they need, other than ambiguities."""
        layout = prefit.layout
        seen = prefit.visible.nonzero()[0]
        clocks = states.SYSTEM_CLOCK + layout.system[layout.first[seen]]
        self._keep(clocks, tuning.RANGE_JUMP_M, 0.0)
        grade = Grade.NONE if prefit.baseline else prefit.grade.max()
        self.diffusion[clocks] = tuning.SYSTEM_CLOCK_WALK_M[grade] ** 2
        self._keep(
            states.RECEIVER_BIAS + layout.kind[rows],
            tuning.RECEIVER_BIAS_SIGMA_M,
            tuning.RECEIVER_BIAS_WALK_M,
        )
        self._admit_code_biases(prefit, rows, code_variance)
        if prefit.baseline is None:
            self._admit_range_errors(prefit)
            self._admit_ionosphere(prefit, seen)
            others = clocks[clocks != states.SYSTEM_CLOCK] - states.SYSTEM_CLOCK
            self._keep(states.SYSTEM_HEIGHT + others, tuning.SYSTEM_HEIGHT_SIGMA_M, 0.0)
            self._follow_barometer(prefit.geometry.weather_m)
        else:
            multipath_m = tuning.PHASE_MULTIPATH_M * np.sqrt(prefit.roughness[layout.first[seen]])
            self._hold(states.RANGE_ERROR + layout.sat[seen], multipath_m, tuning.PHASE_MULTIPATH_S)
            self._hold(
                np.array([_WET]), wet_delay_sigma_m(prefit.baseline), tuning.WET_DELAY_MEMORY_S
            )
            sigma_m = vertical_ionosphere(self._ionosphere, prefit).local_sigma_m * self._activity
            if sigma_m > tuning.NEGLIGIBLE_M:
                keys = states.SATELLITE_IONOSPHERE + layout.sat[seen]
                self._hold(keys, sigma_m, tuning.IONOSPHERE_BASELINE_MEMORY_S)

    def _follow_barometer(self, weather_m: float) -> None:
        """When readings begin or end, the wet delay gives up or takes over their part."""
        if self._weather_m is not None and bool(weather_m) != bool(self._weather_m):
            self._kalman.x[_WET] -= weather_m - self._weather_m
        self._weather_m = weather_m

    def _keep(self, keys: Ints, sigma: Floats | float, walk: float) -> None:
        """Mark random walks as seen, and start those that are new at zero."""
        self.unseen_s[keys] = 0.0
        new = self._kalman.index[keys] < 0
        if np.count_nonzero(new):
            keys, at = np.unique(keys[new], return_index=True)
            self._kalman.start(keys, 0.0, np.broadcast_to(sigma, new.shape)[new][at] ** 2)
            self.diffusion[keys] = walk**2

    def _hold(self, keys: Ints, sigma: Floats | float, memory_s: Floats | float) -> None:
        """The same for states that stay within `sigma` of zero."""
        self._keep(keys, sigma, 0.0)
        self.rate[keys] = 1 / memory_s
        self.diffusion[keys] = 2 * sigma**2 / memory_s

    def _admit_code_biases(self, prefit: Prefit, rows: Ints, code_variance: Floats) -> None:
        """A lasting bias plus slow multipath. On the main band it stands for the others' too."""
        wanted = prefit.code_bias_sigma_m > tuning.CODE_BIAS_STATE_M
        wanted[prefit.layout.first] = True
        rows = rows[wanted[rows]]
        level_m = np.sqrt(code_variance / prefit.roughness)[rows]
        slow = code_variance[rows] * level_m / tuning.SLOW_MULTIPATH_M
        total = slow + prefit.code_bias_sigma_m[rows] ** 2
        if prefit.baseline is None:
            total += tuning.CODE_DISTORTION_M[prefit.layout.system[rows]] ** 2
        keys = states.CODE_BIAS + prefit.layout.carrier[rows]
        self._hold(keys, np.sqrt(total), tuning.SLOW_MULTIPATH_S * total / slow)

    def _admit_range_errors(self, prefit: Prefit) -> None:
        rough = (prefit.grade != Grade.PRECISE.value) | (
            prefit.range_sigma_m > tuning.RANGE_STATE_M
        )
        wanted = prefit.visible & rough
        if np.count_nonzero(wanted):
            keys = states.RANGE_ERROR + prefit.layout.sat[wanted]
            sigma_m = prefit.range_sigma_m[wanted]
            walk_m = np.maximum(sigma_m**2 / tuning.RANGE_WALK_SCALE, tuning.RANGE_LEAST_WALK_M)
            memory_s = 2 * (sigma_m / walk_m) ** 2
            self._hold(keys, sigma_m, np.maximum(memory_s, tuning.RANGE_LEAST_MEMORY_S))

    def _admit_ionosphere(self, prefit: Prefit, seen: Ints) -> None:
        keys = states.SATELLITE_IONOSPHERE + prefit.layout.sat[seen]
        self.unseen_s[keys] = 0.0
        new = self._kalman.index[keys] < 0
        if np.count_nonzero(new):
            vertical = vertical_ionosphere(self._ionosphere, prefit)
            local_m = vertical.delay_m[seen[new]] - vertical.overhead_m
            self._kalman.start(keys[new], local_m, vertical.local_sigma_m**2)
            self.rate[keys[new]] = 1 / tuning.IONOSPHERE_LOCAL_MEMORY_S
            self.diffusion[keys[new]] = tuning.IONOSPHERE_LOCAL_WALK_M[1] ** 2

    def _consult_ionosphere_model(self, prefit: Prefit) -> None:
        """Take the model's delay overhead as a measurement."""
        self._since_model_s = 0.0
        kalman = self._kalman
        vertical = vertical_ionosphere(self._ionosphere, prefit)
        design = np.eye(3, len(kalman.x), _OVERHEAD)
        residual = np.array([vertical.overhead_m, 0.0, 0.0]) - kalman.x[states.IONOSPHERE]
        rows = Rows(design, residual, (2 * vertical.plane_sigma_m) ** 2)
        kalman.apply(Update(kalman.covariance, rows))

    def follow_ionosphere(self, prefit: Prefit, step: Floats, before: Floats) -> None:
        """Let the ionosphere wander as fast as it has just been seen to.

        `step` is what an update did to the states, and `before` their variances before it.
        """
        keys = states.SATELLITE_IONOSPHERE + prefit.layout.sat
        if prefit.baseline is not None:
            self._follow_activity(self._kalman.index[keys[prefit.visible]], step, before)
            return
        keys = keys[prefit.visible & (np.bincount(prefit.layout.owner) > 1)]  # one band cannot tell
        moved = np.minimum(
            step[self._kalman.index[keys]] ** 2 / self._elapsed_s, 9 * self.diffusion[keys]
        )
        least = tuning.IONOSPHERE_LOCAL_WALK_M[0] ** 2
        self.diffusion[keys] += 0.1 * (least + 2 * moved - self.diffusion[keys])
        if self._since_model_s >= tuning.IONOSPHERE_MODEL_EVERY_S:
            self._consult_ionosphere_model(prefit)

    def _follow_activity(self, at: Ints, step: Floats, before: Floats) -> None:
        """An update moves a state by as much as it takes off its variance, if that was right."""
        at = at[at >= 0]
        gained = 1 - self._kalman.covariance.diagonal()[at] / before[at]
        surprise = np.minimum(step[at] ** 2 / before[at], 9 * gained).sum() - gained.sum()
        least, most = tuning.IONOSPHERE_ACTIVITY_RANGE
        activity = self._activity * math.exp(
            surprise / (tuning.IONOSPHERE_ACTIVITY_ROWS + 2 * gained.sum())
        )
        self._activity = min(max(activity, least), most)

    def _multipath_diffusion(self) -> float:
        """Fast epochs share their multipath, which a young filter would take for geometry."""
        fast = 1 - math.tanh(2 * self._elapsed_s / tuning.CODE_CORRELATION_S)
        return fast * tuning.YOUNG_WALK_M**2 * math.exp(-self.age_s / tuning.YOUNG_S)

    def set_ambiguity_walks(self, prefit: Prefit, rows: Ints) -> None:
        layout = prefit.layout
        keys = states.AMBIGUITY + layout.carrier[rows]
        if self._options.code_led:
            diffusion = np.full(len(layout.owner), tuning.CODE_LED_WALK_M**2)
        elif prefit.baseline is not None:
            diffusion = tuning.AMBIGUITY_BASELINE_WALK_M**2 * prefit.roughness
        else:
            diffusion = (tuning.AMBIGUITY_WALK_M * prefit.roughness) ** 2
            diffusion += self._multipath_diffusion() * prefit.roughness
            diffusion += _BAND_DIFFUSION.take(layout.system_band)
            diffusion += prefit.attitude_unknown[layout.owner] * tuning.UNKNOWN_ATTITUDE_WALK_M**2
        self.diffusion[keys] = (diffusion / layout.wavelength_m**2)[rows]
        self.unseen_s[keys] = 0.0

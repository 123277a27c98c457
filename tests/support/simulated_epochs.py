"""Simulated measurements of a fixed receiver: smooth ranges, an ionosphere and white noise."""

from dataclasses import replace

import numpy as np

from rtpos.gnss.constants import SPEED_OF_LIGHT
from rtpos.gnss.observations import Epoch
from rtpos.gnss.signals import L1_HZ, frequency_hz, parse_signal
from rtpos.gnss.time import from_calendar, from_seconds

START = from_calendar(2024, 3, 1)
SATELLITES = 8  # G01 to G08
ORBIT_RAD_S = 1.46e-4


def simulated_epochs(
    count, interval_s=1.0, signals=("1C", "2W"), drift=0.0, code_noise_m=0.2, ionosphere_m=0.0
):
    """`ionosphere_m` is the amplitude on L1 of a wave with a period of ten minutes."""
    random = np.random.default_rng(1)
    sat = np.arange(1, SATELLITES + 1).repeat(len(signals))
    signal = np.tile([parse_signal(name) for name in signals], SATELLITES)
    hz = frequency_hz(sat, signal, 0 * sat)
    wavelength_m, unflagged = SPEED_OF_LIGHT / hz, np.zeros(len(sat), dtype=bool)
    epochs = []
    for time_s in (np.arange(count) * interval_s).tolist():
        angle = ORBIT_RAD_S * time_s + 0.8 * sat
        range_m = 23e6 + 3e6 * np.cos(angle) + SPEED_OF_LIGHT * drift * time_s
        rate_m_s = -3e6 * ORBIT_RAD_S * np.sin(angle) + SPEED_OF_LIGHT * drift
        delay_m = (3 + ionosphere_m * np.sin(time_s * np.pi / 300 + sat)) * (L1_HZ / hz) ** 2
        noise = random.standard_normal((3, len(sat)))
        epochs.append(
            Epoch(
                time=START + from_seconds(time_s),
                sat=sat,
                signal=signal,
                channel=0 * sat,
                code_m=range_m + delay_m + code_noise_m * noise[0],
                phase_cycles=(range_m - delay_m + 0.001 * noise[1]) / wavelength_m + 1000 * sat,
                doppler_hz=-(rate_m_s + 0.01 * noise[2]) / wavelength_m,
                cn0_dbhz=np.full(len(sat), 45.0),
                lock_s=np.full(len(sat), np.nan),
                lost_lock=unflagged,
                half_cycle=unflagged,
            )
        )
    return epochs


def changed(epochs, column, rows, when, value):
    """A copy in which `rows` of a column are `value`, or `value(old, index)`, at indices `when`."""
    epochs = list(epochs)
    for index in when:
        values = getattr(epochs[index], column).copy()
        values[rows] = value(values[rows], index) if callable(value) else value
        epochs[index] = replace(epochs[index], **{column: values})
    return epochs


def without(epochs, column):
    return changed(epochs, column, slice(None), range(len(epochs)), np.nan)

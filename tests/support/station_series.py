"""A simulated station that drifts, breathes with the seasons and has its antenna changed."""

import math
from datetime import datetime, timedelta

import numpy as np

from rtpos.gnss.coordinates import Geodetic, enu_axes, to_ecef

PLACE = Geodetic(math.radians(52.277), math.radians(17.0735), 124.0)
START = datetime(2021, 1, 1)
VELOCITY_M_YEAR = np.array([0.020, 0.015, -0.002])
ANNUAL_M, ANNUAL_PEAK_DAY = np.array([0.002, 0.003, 0.008]), 200.0
SEMIANNUAL_M, SEMIANNUAL_PEAK_DAY = np.array([0.001, 0.001, 0.003]), 40.0
STEP_DAY, STEP_M = 800, np.array([0.004, -0.006, 0.025])
SIGMA_M = np.array([0.0015, 0.0015, 0.005])


def ecef(enu_m):
    return to_ecef(PLACE) + np.asarray(enu_m) @ enu_axes(PLACE)


def true_enu_m(days):
    days = np.asarray(days)[:, None]
    return (
        VELOCITY_M_YEAR * days / 365.25
        + ANNUAL_M * np.cos(math.tau * (days - ANNUAL_PEAK_DAY) / 365.25)
        + SEMIANNUAL_M * np.cos(2 * math.tau * (days - SEMIANNUAL_PEAK_DAY) / 365.25)
        + STEP_M * (days >= STEP_DAY)
    )


def four_years(seed=1):
    """Days since START with gaps, noisy positions, and the rows that are 5 cm to 20 m wrong."""
    rng = np.random.default_rng(seed)
    days = np.flatnonzero(rng.random(1461) > 0.05) + 0.5
    days = days[(days < 400) | (days > 450)]
    enu_m = true_enu_m(days) + rng.normal(0, SIGMA_M, (len(days), 3))
    wrong = rng.choice(len(days), 50, replace=False)
    enu_m[wrong, rng.integers(0, 3, 50)] += rng.choice([-1, 1, 1], 50) * np.geomspace(0.05, 20, 50)
    return days, enu_m, wrong


def iso(day):
    return f"{START + timedelta(days=float(day)):%Y-%m-%dT%H:%M:%S}.000Z"


def csv_text(days, enu_m):
    rows = [
        ",".join([iso(day), *(f"{value:.4f}" for value in (*pos, *SIGMA_M)), "ITRF2020", "SIM1"])
        for day, pos in zip(days, ecef(enu_m), strict=True)
    ]
    return "\n".join(["time,x,y,z,sigma_e,sigma_n,sigma_u,frame,name", *rows, ""])

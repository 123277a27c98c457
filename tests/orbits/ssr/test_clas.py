"""Real CLAS and a real drive: at the true track, the corrected measurements leave little."""

from collections import deque

import numpy as np
import pytest

from rtpos.estimation.measurements.range_model import Models, line_of_sight
from rtpos.gnss.constants import SPEED_OF_LIGHT
from rtpos.gnss.coordinates import enu_axes, to_geodetic
from rtpos.gnss.corrections import RegionalDelays
from rtpos.gnss.observations import Epoch
from rtpos.gnss.products import AntennaCalibration
from rtpos.gnss.satellites import SATELLITE_COUNT, SYSTEM_OF
from rtpos.gnss.signals import L1_HZ, PER_BAND, SIGNAL_COUNT, frequency_hz
from rtpos.gnss.time import SECOND, from_week
from rtpos.models.attitude import WindUp, body_axes
from rtpos.models.regional_atmosphere import RegionalAtmosphere
from rtpos.models.relativity import shapiro_m
from rtpos.models.troposphere import Mapping
from tests.support.l6 import kamakura_clas
from tests.support.orbit_inputs import catalogue, read
from tests.support.receiver_logs import only

STEADY_M = 0.02  # a satellite whose clock lags by more says little about the biases


def residuals(epoch, marker, orbits, atmosphere, models):
    """Code in metres and phase in cycles, each row's system and signal, and which rows count."""
    time, place = epoch.time, to_geodetic(marker)
    orbits.use_networks(atmosphere.choose_networks(time, place))
    sat, first, owner = np.unique(epoch.sat, return_index=True, return_inverse=True)
    selection = orbits.select(time, sat)
    states = selection.states(time, np.nan_to_num(epoch.code_m[first]) / SPEED_OF_LIGHT)
    biases = selection.signal_corrections(epoch.sat, epoch.signal)
    network, slant, zenith = atmosphere.at(time, place, selection.provider)
    assert (network, selection.frame) == (7, "ITRF2014")

    tide = models.site_motion.displacement_ecef(
        time, marker, permanent_tide=selection.permanent_tide
    )
    sight, range_m, _ = line_of_sight(states, marker + tide)
    sight_enu = np.nan_to_num(sight @ enu_axes(place).T, nan=0.5)
    range_m += shapiro_m(np.linalg.norm(states.pos_ecef, axis=1), np.linalg.norm(marker), range_m)
    to_hydrostatic, to_wet = Mapping(place, time).factors(sight_enu[:, 2])
    range_m += to_hydrostatic * zenith.hydrostatic_m + to_wet * zenith.wet_m - states.clock_m
    antenna = models.antennas.receiver("JAVRINGANT_DM JVDM")
    system, band = SYSTEM_OF[epoch.sat], epoch.signal // PER_BAND
    range_m = range_m[owner] + antenna.range_m(system, band, sight_enu[owner])
    sky = models.sun_moon.at(time)[0], models.antennas.satellites(time)
    attitude = body_axes(sat, states.pos_ecef, states.vel_ecef, *sky, states.yaw_rad)
    wind_up = WindUp().cycles(sat, attitude, sight, enu_axes(place))[owner]
    on_l1_m = np.full(SATELLITE_COUNT, np.nan)
    on_l1_m[slant.sat] = slant.delay_m
    hz = frequency_hz(epoch.sat, epoch.signal, epoch.channel)
    ionosphere_m = on_l1_m[epoch.sat] * (L1_HZ / hz) ** 2

    code_m = epoch.code_m - biases.code_m - range_m - ionosphere_m
    modelled_cycles = (biases.phase_m + range_m - ionosphere_m) * hz / SPEED_OF_LIGHT + wind_up
    cycles = epoch.phase_cycles - modelled_cycles
    counts = biases.integer & np.isfinite(code_m + cycles) & (states.jitter_m < STEADY_M)[owner]
    return code_m, cycles, system * SIGNAL_COUNT + epoch.signal, counts


@pytest.fixture(scope="module")
def between_satellites(data):
    orbits, atmosphere, models = (
        catalogue(*read(data, "kamakura/*P.gz")),
        RegionalAtmosphere(),
        Models(),
    )
    for calibration in only(AntennaCalibration, read(data, "models/igs14-receivers.atx.gz")):
        models.antennas.add(calibration)
    track = np.loadtxt(data / "kamakura" / "track.csv", delimiter=",", skiprows=1)
    truth = {from_week(int(row[0]), row[1]): row[2:] for row in track}
    corrections, code_m, cycles = deque(kamakura_clas(data)), [], []
    for epoch in only(Epoch, read(data, "kamakura/SEPT*O.gz"))[::7]:
        while corrections[0].time <= epoch.time - 2 * SECOND:
            message = corrections.popleft()
            (atmosphere if isinstance(message, RegionalDelays) else orbits).add(message)
        if epoch.time in truth:
            code, phase, kind, counts = residuals(
                epoch, truth[epoch.time], orbits, atmosphere, models
            )
            for rows in (counts & (kind == one) for one in set(kind[counts])):
                if rows.sum() >= 4:
                    turns = np.exp(2j * np.pi * phase[rows])
                    code_m += list(code[rows] - code[rows].mean())
                    cycles += list(np.angle(turns / turns.mean()) / (2 * np.pi))
    return np.array(code_m), np.array(cycles)


def test_codes_agree_to_decimetres(between_satellites):
    code_m, _ = between_satellites
    assert len(code_m) > 800 and code_m.std() < 0.3


def test_phases_lie_near_integers(between_satellites):
    _, cycles = between_satellites
    assert cycles.std() < 0.13  # at random they would give 0.22

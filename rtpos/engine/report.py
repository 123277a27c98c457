"""From an estimator's result to the solution that users see."""

from dataclasses import replace

import numpy as np

from rtpos.engine.receiver import Observed, Receiver
from rtpos.engine.track import Result
from rtpos.estimation import states
from rtpos.estimation.ambiguities import Outcome, Resolution
from rtpos.estimation.estimate import LEAST_SATELLITES, Estimate, dilution
from rtpos.gnss.arrays import Floats
from rtpos.gnss.coordinates import enu_axes, to_geodetic
from rtpos.gnss.solution import Dop, Fix, Position, Sky, Solution, Unused, ZenithDelay
from rtpos.models.geoid import geoid_height_m
from rtpos.orbits.selection import Selection
from rtpos.orbits.states import Grade

# East, north and up errors that no amount of data removes, and so no filter sees: antenna
# calibration, loading and the products' frame; between two receivers, their antennas alone.
_LASTING_ALONE = np.diag(np.square([0.002, 0.002, 0.004]))
_LASTING_RELATIVE = np.diag(np.square([0.001, 0.001, 0.002]))
_RELATIVE = Fix.DGNSS, Fix.RTK_FLOAT, Fix.RTK_FIXED
_AS_FIXED = {Fix.PPP_FLOAT: Fix.PPP_FIXED, Fix.RTK_FLOAT: Fix.RTK_FIXED}


def fix_of(result: Result) -> Fix:
    estimate, prefit = result.estimate, result.estimate.prefit
    if estimate.phase_satellites < LEAST_SATELLITES:
        return Fix.SPP if prefit.baseline is None else Fix.DGNSS
    if prefit.baseline is not None:
        fix = Fix.RTK_FLOAT
    elif np.count_nonzero(estimate.used & (prefit.grade >= Grade.SSR)) >= LEAST_SATELLITES:
        fix = Fix.PPP_FLOAT
    else:
        return Fix.BROADCAST
    fixed = result.resolution is not None and result.resolution.outcome is Outcome.FIXED
    return _AS_FIXED[fix] if fixed else fix


def position_of(result: Result, fix: Fix, frame: str) -> Position:
    estimate, best = result.estimate, result.resolution or result.estimate
    dop = dilution(estimate.prefit.geometry.sight_enu[estimate.used])
    used = int(np.count_nonzero(estimate.used))
    return _position(best.x, best.covariance, fix, frame, used, dop)


def _position(x: Floats, covariance: Floats, fix: Fix, frame: str, used: int, dop: Dop) -> Position:
    place = to_geodetic(x[states.POSITION])
    axes = enu_axes(place)
    lasting = _LASTING_RELATIVE if fix in _RELATIVE else _LASTING_ALONE
    return Position(
        ecef=x[states.POSITION].copy(),
        geodetic=place,
        geoid_m=geoid_height_m(place.lat, place.lon),
        covariance_enu=axes @ covariance[states.POSITION, states.POSITION] @ axes.T + lasting,
        vel_enu=axes @ x[states.VELOCITY],
        frame=frame,
        satellites=used,
        dop=dop,
    )


def zenith_delay_of(resolution: Resolution, modelled_m: float) -> ZenithDelay:
    wet_m, north_m, east_m = resolution.x[states.TROPOSPHERE].tolist()
    sigma_m = np.sqrt(np.abs(resolution.covariance.diagonal()[states.TROPOSPHERE])).tolist()
    return ZenithDelay(modelled_m + wet_m, sigma_m[0], (north_m, east_m), (sigma_m[1], sigma_m[2]))


def refined(forward: Solution, smoothed: Resolution, modelled_zenith_m: float) -> Solution:
    """A solution with its smoothed state, unless that would lose a fix."""
    old, fixed = forward.position, smoothed.outcome is Outcome.FIXED
    if old is None or (forward.fix in _AS_FIXED.values() and not fixed):
        return forward
    fix = _AS_FIXED.get(forward.fix, forward.fix) if fixed else forward.fix
    return replace(
        forward,
        fix=fix,
        why=forward.why if fix is forward.fix else None,
        position=_position(
            smoothed.x, smoothed.covariance, fix, old.frame, old.satellites, old.dop
        ),
        ratio=smoothed.ratio,
        zenith_delay=forward.zenith_delay and zenith_delay_of(smoothed, modelled_zenith_m),
    )


def sky_of(
    observed: Observed, rover: Receiver, selection: Selection, estimate: Estimate | None
) -> Sky:
    """Every tracked satellite, with the reason why it is unused."""
    sat, first = observed.satellites()
    on = rover.uses(sat)
    unused = np.where(on, Unused.NO_POSITION, Unused.SYSTEM_OFF)
    in_layout = Unused.WEAK_SIGNAL if estimate else Unused.NO_POSITION
    unused[on] = np.where(selection.grade == Grade.NONE, selection.unused, in_layout)
    columns = np.full((4, len(sat)), np.nan)
    if estimate is not None:
        prefit, geometry = estimate.prefit, estimate.prefit.geometry
        at = sat.searchsorted(prefit.layout.sat)
        columns[:2, at] = geometry.azimuth_rad, geometry.elevation_rad
        columns[2:, at] = estimate.code_residual_m, estimate.phase_residual_m
        reason = np.where(prefit.visible, Unused.OUTLIER, Unused.NOT_AT_BASE)
        reason[geometry.elevation_rad < rover.mask_rad] = Unused.LOW_ELEVATION
        unused[at] = reason * ~estimate.used
    cn0_dbhz = observed.screened.epoch.cn0_dbhz[first]
    return Sky(sat, columns[0], columns[1], cn0_dbhz, columns[2], columns[3], unused)

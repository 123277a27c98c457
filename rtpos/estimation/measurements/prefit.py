"""Measurements less everything that can be modelled: what is left for an estimator to explain."""

from typing import NamedTuple

import numpy as np

from rtpos.estimation import tuning
from rtpos.estimation.measurements.geometry import Geometry
from rtpos.estimation.measurements.obstruction import Obstruction
from rtpos.estimation.measurements.signals import Layout
from rtpos.gnss.arrays import Floats, Ints, Mask, median
from rtpos.gnss.satellites import System
from rtpos.gnss.signals import SIGNAL_COUNT
from rtpos.gnss.time import SECOND, GpsTime
from rtpos.models.regional_atmosphere import ZenithDelays

LEAST_SATELLITES = 4  # for a position and a clock


class Baseline(NamedTuple):
    """From the base to the rover's predicted position. `age_s` is that of the base's epoch."""

    length_m: float
    rise_m: float
    age_s: float
    atmosphere_m: float  # over which the atmosphere differs: more, if the base is virtual
    virtual: bool


class Regional(NamedTuple):
    """What a regional service, such as CLAS, says of the atmosphere over the receiver."""

    served: Mask  # by satellite: its slant delay has been taken out of code and phase
    slant_sigma_m: Floats  # by satellite: of that delay, on L1
    clock_sigma_m: Floats  # by satellite: what its clock has done since the service measured it
    zenith: ZenithDelays | None


class Prefit(NamedTuple):
    """Observed less computed, for one receiver or between two. A missing value is NaN."""

    time: GpsTime
    clock_s: float  # roughly how far the rover's tag is ahead of GPS time
    layout: Layout
    geometry: Geometry
    baseline: Baseline | None
    regional: Regional | None
    # By satellite.
    visible: Mask  # above the mask, and seen by the base if there is one
    rate_m_s: Floats
    grade: Ints
    range_sigma_m: Floats  # the lasting error of orbit and clock
    jitter_m: Floats  # the error of this epoch that all of a satellite's signals share
    attitude_unknown: Mask
    pco_missing: Mask  # its orbit is of the centre of mass, and no ANTEX gives its antenna
    # By row.
    code_m: Floats
    phase_m: Floats
    variance_scale: Floats  # the variance of its noise, against a strong signal's at the zenith
    obstruction: Obstruction
    code_bias_sigma_m: Floats
    arc: Ints
    whole: Mask  # its half cycle is resolved, so it slips by whole cycles
    integer: Mask  # its ambiguity differs by whole cycles from the others of its family
    family: Ints  # rows of one family share a receiver phase bias, so are differenced

    @property
    def multi_band(self) -> Mask:
        """The visible satellites that have a second band, and so measure the ionosphere."""
        return self.visible & (np.bincount(self.layout.owner) > 1)

    def receiver_bias_sigma_m(self, rows: Ints) -> float:
        """The prior for the receiver's biases, wider if all the codes of one kind are far off."""
        kind, code_m = self.layout.kind[rows], self.code_m[rows]
        offset_m = np.abs(code_m - median(code_m))
        far = set(kind[offset_m > tuning.RECEIVER_BIAS_SIGMA_M].tolist())
        return max([tuning.RECEIVER_BIAS_SIGMA_M, *(offset_m[kind == each].min() for each in far)])

    def lasting_phase_variance(self, rows: Ints) -> Floats:
        """In cycles²: the part of these phases' error that an ambiguity takes for its own."""
        variance_m2 = tuning.PHASE_BIAS_SIGMA_M**2 * self.variance_scale
        variance_m2 += tuning.UNMODELLED_SCATTER * self.obstruction.phase_m2
        if self.regional is not None:
            variance_m2 += tuning.REGIONAL_ERROR_M[1] ** 2
        variance: Floats = (variance_m2 / self.layout.wavelength_m**2)[rows]
        return variance


def between_receivers(rover: Prefit, base: Prefit, physical_m: float | None = None) -> Prefit:
    """Single differences. Orbit, clock and satellite biases cancel, and most of the atmosphere.

    `physical_m` is given for a virtual base: its distance from the station that really measures.
    """
    layout = rover.layout
    by_carrier = base.layout.carrier.argsort()
    found = base.layout.carrier.searchsorted(layout.carrier, sorter=by_carrier)
    row = by_carrier[np.minimum(found, len(by_carrier) - 1)]
    common = (base.layout.carrier[row] == layout.carrier) & base.visible[base.layout.owner[row]]
    absent = np.where(common, 0.0, np.nan)
    base_signal = base.layout.signal[row]
    glonass = layout.system == System.GLONASS.value
    whole = rover.whole & base.whole[row]
    age_s = max(rover.time - base.time, 0) / SECOND
    age_variance = tuning.BASE_AGE_WALK_M**2 * age_s + (tuning.BASE_AGE_RATE_M_S * age_s) ** 2
    offset = rover.geometry.origin_ecef - base.geometry.origin_ecef
    length_m, virtual = float(offset @ offset) ** 0.5, physical_m is not None
    rise_m = rover.geometry.place.height - base.geometry.place.height
    return rover._replace(
        baseline=Baseline(length_m, rise_m, age_s, max(length_m, physical_m or 0.0), virtual),
        visible=rover.visible & np.logical_or.reduceat(common, layout.first),
        range_sigma_m=np.zeros(len(layout.sat)),
        jitter_m=age_variance**0.5 * rover.geometry.obliquity,
        code_m=rover.code_m - base.code_m[row] + absent,
        phase_m=rover.phase_m - base.phase_m[row] + absent,
        variance_scale=rover.variance_scale + base.variance_scale[row],
        obstruction=rover.obstruction.against(base.obstruction, row),
        code_bias_sigma_m=np.where(
            glonass,
            tuning.GLONASS_CODE_BIAS_M,
            tuning.MIXED_CODES_BIAS_M * (base_signal != layout.signal),
        ),
        arc=(rover.arc << 32) + base.arc[row],
        whole=whole,
        integer=whole,
        family=layout.kind * SIGNAL_COUNT + base_signal,
    )

"""The contents of analysis centres' products and model files."""

from collections.abc import Mapping
from dataclasses import dataclass

from rtpos.gnss.arrays import Floats, Ints, Mask
from rtpos.gnss.time import GpsTime


@dataclass(frozen=True, slots=True, eq=False)
class PreciseOrbits:
    """Centres of mass and clocks from SP3. A missing value is NaN."""

    frame: str  # as the file names it, such as IGS20
    agency: str
    times: Ints
    sat: Ints
    pos_ecef: Floats  # (times, satellites, 3)
    clock_s: Floats  # (times, satellites)


@dataclass(frozen=True, slots=True, eq=False)
class PreciseClocks:
    agency: str
    times: Ints
    sat: Ints
    clock_s: Floats  # (times, satellites); NaN where missing


@dataclass(frozen=True, slots=True, eq=False)
class SignalBiases:
    """Satellite biases, a row each. A corrected measurement is the measured one less its bias.

    A row is differential, `signal` less `other`, unless `other` is 0.
    """

    agency: str
    sat: Ints
    signal: Ints
    other: Ints
    is_phase: Mask
    start: Ints
    end: Ints
    bias_m: Floats


@dataclass(frozen=True, slots=True, eq=False)
class IonosphereMaps:
    """Vertical electron content from IONEX, on ascending axes. A missing value is NaN."""

    times: Ints
    lat_deg: Floats
    lon_deg: Floats
    height_m: float
    radius_m: float
    tecu: Floats  # (times, latitudes, longitudes)
    rms_tecu: Floats | None


@dataclass(frozen=True, slots=True, eq=False)
class EarthOrientation:
    mjd: Floats
    pole_x_arcsec: Floats
    pole_y_arcsec: Floats
    ut1_less_utc_s: Floats


@dataclass(frozen=True, slots=True, eq=False)
class OceanLoading:
    """One site of a BLQ file. Rows: up, west, south. Columns: M2 S2 N2 K2 K1 O1 P1 Q1 Mf Mm Ssa."""

    name: str
    lat_lon_deg: tuple[float, float] | None
    amplitude_m: Floats
    phase_deg: Floats


@dataclass(frozen=True, slots=True, eq=False)
class PhasePattern:
    """One band of an antenna calibration."""

    offset_m: Floats  # north, east, up for a receiver; x, y, z for a satellite
    variation_m: Floats  # by zenith or nadir angle
    variation_by_azimuth_m: Floats | None  # (azimuths from 0° to 360° inclusive, angles)


@dataclass(frozen=True, slots=True, eq=False)
class AntennaCalibration:
    name: str  # type and radome in ANTEX's 20 columns, or a satellite's block
    serial: str
    sat: int | None  # None for a receiver's antenna
    svn: str
    valid_from: GpsTime | None
    valid_until: GpsTime | None
    angles_deg: Floats
    patterns: Mapping[tuple[int, int], PhasePattern]  # by system and band


@dataclass(frozen=True, slots=True, eq=False)
class StationCoordinates:
    """One site of a SINEX solution."""

    name: str
    time: GpsTime
    pos_ecef: Floats
    sigma_ecef: Floats


Product = (
    PreciseOrbits
    | PreciseClocks
    | SignalBiases
    | IonosphereMaps
    | EarthOrientation
    | OceanLoading
    | AntennaCalibration
    | StationCoordinates
)

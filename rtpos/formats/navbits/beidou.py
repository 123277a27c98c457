"""BeiDou D1 and D2 (BDS-SIS-ICD-B1I 3.0, section 5)."""

from rtpos.gnss.satellites import System, satellite

GEOSTATIONARY = frozenset(satellite(System.BEIDOU, n) for n in (*range(1, 6), *range(59, 64)))

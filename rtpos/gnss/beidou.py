"""The kinds of BeiDou satellite, which their numbers tell."""

from rtpos.gnss.satellites import System, satellite

GEOSTATIONARY = frozenset(satellite(System.BEIDOU, n) for n in (*range(1, 6), *range(59, 64)))
BEIDOU_2 = frozenset(satellite(System.BEIDOU, n) for n in range(1, 19))

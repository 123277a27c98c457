"""How bands go together."""

from rtpos.gnss.satellites import System

Bands = tuple[int, int]  # an ionosphere-free pair, or one band twice

UPPER_BANDS_HZ = 1.4e9  # L1, G1, E1 and B1 lie above this, and all the others below

# The pairs that IGS clocks refer to. SSR streams follow them too.
PRECISE_BANDS: dict[System, Bands] = {
    System.GPS: (1, 2),
    System.GLONASS: (1, 2),
    System.GALILEO: (1, 5),
    System.BEIDOU: (2, 6),
    System.QZSS: (1, 2),
}

"""Pack the public-domain EGM96 15' grid for rtpos.models.geoid, which describes the layout.

python scripts/make_geoid.py /usr/share/proj/egm96_15.gtx
"""

import argparse
import struct
from pathlib import Path

import numpy as np

from rtpos.gnss.arrays import Floats
from rtpos.models.geoid import GRID_FILE, ROWS_PER_STRIP, STEP_DEG

GTX_HEADER = struct.Struct(">4d2i")  # south, west, two steps in degrees; rows, columns


def read_gtx(path: Path) -> Floats:
    """Heights in metres, from 90° S and 180° W, with the first column repeated at 180° E."""
    content = path.read_bytes()
    *extent, rows, columns = GTX_HEADER.unpack_from(content)
    if extent != [-90, -180, STEP_DEG, STEP_DEG]:
        raise SystemExit(f"{path} is not a global 15' grid")
    heights = np.frombuffer(content, ">f4", offset=GTX_HEADER.size).reshape(rows, columns)
    return np.column_stack([heights, heights[:, 0]]).astype(np.float64)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("gtx", type=Path, help="PROJ's egm96_15.gtx")
    heights_cm = np.rint(100 * read_gtx(parser.parse_args().gtx))
    strips = {}
    for number, first in enumerate(range(0, len(heights_cm) - 1, ROWS_PER_STRIP)):
        strip = heights_cm[first : first + ROWS_PER_STRIP + 1]
        steps = np.diff(np.diff(strip, axis=0, prepend=0), axis=1, prepend=0)
        strips[str(number)] = steps.astype("<i2")
    np.savez_compressed(GRID_FILE, allow_pickle=False, **strips)


if __name__ == "__main__":
    main()

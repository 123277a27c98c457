"""Draws how static PPP converges on esbc/, restarted every hour, beside RTKLIB's rnx2rtkp.

python -m bench.convergence [--data DIR] [--out docs/images/convergence.png]
"""

import argparse
import json
import subprocess
import tempfile
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from bench.versus_rtklib import DATA, PPP_FILES, PPP_OPTIONS, REPLAY, unpack
from rtpos.gnss.arrays import Floats
from rtpos.gnss.coordinates import enu_axes, to_geodetic

TRUTH_ECEF = np.array([3582104.7655, 532590.1789, 5232755.1393])  # as the scoreboard has it
HOURS = 23
EPOCHS_PER_HOUR = 120


def output(command: list[str], folder: Path) -> list[str]:
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True, check=True)
    return done.stdout.splitlines()


def rtpos_rows(folder: Path) -> Floats:
    """Time of week, X, Y and Z."""
    options = "--mode ppp --motion static --systems GRE --restart-every 3600"
    lines = map(json.loads, output([*REPLAY, *PPP_FILES, *options.split()], folder))
    return np.array([[line["gps_tow"], *line["ecef"]] for line in lines if "ecef" in line])


def rtklib_rows(folder: Path) -> Floats:
    options = (
        PPP_OPTIONS.replace("ppp-kine", "ppp-static") + "out-solformat=xyz\nout-timeform=tow\n"
    )
    (folder / "ppp.conf").write_text(options)
    inputs = [name for name in PPP_FILES if not name.endswith(".atx")]
    rows = []
    for hour in range(HOURS):
        span = f"-ts 2020/06/25 {hour}:00:00 -te 2020/06/25 {hour}:59:30".split()
        lines = output(["rnx2rtkp", "-k", "ppp.conf", *span, *inputs], folder)
        rows += [line.split()[1:5] for line in lines if not line.startswith("%")]
    return np.array(rows, float)


def errors_by_hour(rows: Floats) -> Floats:
    """(horizontal and vertical, hour, epoch), in centimetres; NaN where there is no position."""
    east, north, up = enu_axes(to_geodetic(TRUTH_ECEF)) @ (rows[:, 1:] - TRUTH_ECEF).T
    errors = np.full((2, 24 * EPOCHS_PER_HOUR), np.nan)
    errors[:, np.rint(rows[:, 0] % 86400 / 30).astype(int)] = np.hypot(east, north), np.abs(up)
    return 100 * errors.reshape(2, 24, EPOCHS_PER_HOUR)[:, :HOURS]


def draw(programs: dict[str, Floats], path: Path) -> None:
    figure = Figure(figsize=(9, 3.6), layout="constrained")
    minutes = np.arange(EPOCHS_PER_HOUR) / 2
    for part, axes in enumerate(figure.subplots(1, 2, sharey=True)):
        for (name, errors), colour in zip(programs.items(), ("#0b6bcb", "#888888"), strict=True):
            median, high = np.nanpercentile(errors[part], [50, 95], axis=0)
            axes.plot(minutes, median, color=colour, label=f"{name}, median")
            axes.plot(minutes, high, color=colour, linestyle=":", label=f"{name}, 95%")
        axes.set(yscale="log", ylim=(0.5, 200), xlim=(0, 60), xlabel="minutes after a restart")
        axes.set_title(("Horizontal", "Vertical")[part] + " error (cm)")
        axes.yaxis.set_major_formatter("{x:g}")
        axes.grid(alpha=0.3)
    axes.legend()
    figure.savefig(path, dpi=100)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, default=DATA)
    parser.add_argument("--out", type=Path, default=Path("docs/images/convergence.png"))
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        unpack(PPP_FILES, arguments.data, folder)
        rows = {"rtpos": rtpos_rows(folder), "RTKLIB 2.4.3": rtklib_rows(folder)}
    draw({name: errors_by_hour(each) for name, each in rows.items()}, arguments.out)


if __name__ == "__main__":
    main()

"""Whole-process CPU time of `rtpos replay` beside RTKLIB's rnx2rtkp, on the same unpacked files.

python -m bench.versus_rtklib [--data DIR] [--runs N] [ppp] [rtk] [forest] [drive] [scaling]
"""

import argparse
import compileall
import os
import shutil
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path
from typing import NamedTuple

import rtpos
from rtpos.formats.files.recognition import open_binary

DATA = Path(__file__).resolve().parents[2] / "shared" / "data"
REPLAY = [sys.executable, "-m", "rtpos", "replay"]

PPP_FILES = {
    "day.obs": "esbc/ESBC00DNK_R_20201770000_01D_30S_MO.crx.gz",
    "day.nav": "esbc/ESBC00DNK_R_20201770000_01D_MN.rnx.gz",
    "before.sp3": "esbc/GRG0MGXFIN_20201760000_01D_15M_ORB.SP3.gz",
    "day.sp3": "esbc/GRG0MGXFIN_20201770000_01D_15M_ORB.SP3.gz",
    "day.clk": "esbc/GRG0MGXFIN_20201770000_01D_30S_CLK.CLK.gz",
    "satellites.atx": "models/igs14-satellites.atx.gz",
    "receivers.atx": "models/igs14-receivers.atx.gz",
}
PPP_OPTIONS = """
pos1-posmode=ppp-kine
pos1-frequency=l1+l2
pos1-elmask=7
pos1-navsys=13
pos1-ionoopt=dual-freq
pos1-tropopt=est-ztdgrad
pos1-sateph=precise
pos1-tidecorr=on
pos1-posopt1=on
pos1-posopt2=on
pos1-posopt3=on
pos1-posopt4=on
pos2-armode=off
ant1-anttype=*
file-satantfile=satellites.atx
file-rcvantfile=receivers.atx
"""
RTK_OPTIONS = """
pos1-posmode=kinematic
pos1-navsys=61
pos1-dynamics=on
pos2-gloarmode=off
"""


class Baseline(NamedTuple):
    folder: str
    files: tuple[str, str, str]  # rover, base and ephemerides
    base_ecef: str
    bands: int
    target: float


BASELINES = {
    "rtk": Baseline(
        "nagoya", ("rover.obs", "base.obs", "base.nav"),
        "-3817681.1213,3562839.4311,3650159.1593", 3, 0.55,
    ),
    "forest": Baseline(
        "rosalia", ("rover.crx", "base.crx", "base.nav"),
        "4127831.9488,1207193.3655,4695247.2003", 3, 2.0,
    ),
    "drive": Baseline(
        "riverside", ("rover.obs", "base.obs", "rover.nav"),
        "-2430697.699,-4704189.201,3544329.103", 1, 2.0,
    ),
}  # fmt: skip


class Cost(NamedTuple):
    cpu_s: float
    memory_mb: float
    epochs: int


def cost(command: list[str], folder: Path) -> Cost:
    """One run, and how many solution lines it prints."""
    with tempfile.TemporaryFile() as out:
        child = subprocess.Popen(command, cwd=folder, stdout=out, stderr=subprocess.DEVNULL)
        _, status, usage = os.wait4(child.pid, 0)
        if status:
            sys.exit(f"failed: {' '.join(command)}")
        out.seek(0)
        epochs = sum(not line.startswith(b"%") and b'"none"' not in line for line in out)
    return Cost(usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024, epochs)


def in_turn(first: list[str], second: list[str], folder: Path, runs: int) -> tuple[Cost, Cost]:
    """The cheapest run of each. They take turns, as a machine's speed drifts."""
    costs = [(cost(first, folder), cost(second, folder)) for _ in range(runs)]
    return min(pair[0] for pair in costs), min(pair[1] for pair in costs)


def unpack(files: dict[str, str], data: Path, folder: Path) -> None:
    for name, source in files.items():
        with open_binary(data / source) as packed, (folder / name).open("wb") as plain:
            shutil.copyfileobj(packed, plain)


def report(work: str, ours: Cost, theirs: Cost, target: float) -> None:
    print(
        f"{work}: rtpos {ours.cpu_s:.2f} s for {ours.epochs} epochs in {ours.memory_mb:.0f} MB, "
        f"RTKLIB {theirs.cpu_s:.2f} s for {theirs.epochs}; "
        f"ratio {ours.cpu_s / theirs.cpu_s:.2f} (target {target})"
    )


def ppp(data: Path, folder: Path, runs: int) -> None:
    unpack(PPP_FILES, data, folder)
    (folder / "ppp.conf").write_text(PPP_OPTIONS)
    inputs = [name for name in PPP_FILES if not name.endswith(".atx")]
    theirs = ["rnx2rtkp", "-k", "ppp.conf", *inputs]
    ours = [*REPLAY, *PPP_FILES, "--mode", "ppp", "--systems", "GRE"]
    report("esbc/, kinematic PPP", *in_turn(ours, theirs, folder, runs), 1.25)


def rtk(baseline: Baseline, data: Path, folder: Path, runs: int) -> None:
    names = "rover.obs", "base.obs", "brdc.nav"
    sources = (f"{baseline.folder}/{name}.gz" for name in baseline.files)
    unpack(dict(zip(names, sources, strict=True)), data, folder)
    (folder / "rtk.conf").write_text(f"{RTK_OPTIONS}pos1-frequency={baseline.bands}\n")
    theirs = ["rnx2rtkp", "-k", "rtk.conf", "-r", *baseline.base_ecef.split(","), *names]
    base = ["--base", "base.obs", f"--base-position={baseline.base_ecef}"]
    ours = [*REPLAY, "rover.obs", "brdc.nav", *base, "--mode", "rtk"]
    costs = in_turn(ours, theirs, folder, runs)
    report(f"{baseline.folder}/, kinematic RTK", *costs, baseline.target)


def scaling(data: Path, folder: Path, runs: int) -> None:
    """A tenth of the day beside all of it."""
    unpack(PPP_FILES, data, folder)
    command = [*REPLAY, *PPP_FILES, "--mode", "ppp", "--systems", "GRE"]
    tenth, whole = in_turn([*command, "--end", "2020-06-25T02:23:30"], command, folder, runs)
    print(
        f"{whole.epochs} epochs against {tenth.epochs}: {whole.cpu_s / tenth.cpu_s:.1f} times the "
        f"CPU (target 10.5), {whole.memory_mb:.0f} MB against {tenth.memory_mb:.0f} MB"
    )


def main() -> None:
    works = {work.__name__: work for work in (ppp, scaling)}
    works |= {name: partial(rtk, baseline) for name, baseline in BASELINES.items()}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("works", nargs="*", default=list(works), help=", ".join(works))
    parser.add_argument("--data", type=Path, default=DATA)
    parser.add_argument("--runs", type=int, default=3)
    arguments = parser.parse_args()
    compileall.compile_dir(Path(rtpos.__file__).parent, quiet=1)  # as installing it would
    for name in arguments.works:
        with tempfile.TemporaryDirectory() as folder:
            works[name](arguments.data, Path(folder), arguments.runs)


if __name__ == "__main__":
    main()

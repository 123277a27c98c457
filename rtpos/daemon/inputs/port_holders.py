"""Which other program is likely to have a serial port open."""

import os
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

PROC = Path("/proc")
USUAL_HOLDERS = ("gpsd", "ModemManager")


class Holder(NamedTuple):
    text: str  # a clause that names it
    is_certain: bool = True


def likely_holder(device: Path, proc: Path = PROC) -> Holder | None:
    """Without root, another user's open files are hidden: then we guess."""
    target = device.resolve()
    suspect = None
    for process in proc.glob("[0-9]*"):
        if process.name == str(os.getpid()):
            continue
        with suppress(OSError):
            name = (process / "comm").read_text(errors="replace").strip()
            if _has_open(process, target):
                return Holder(f"{name} (process {process.name}) has the port open")
            arguments = (process / "cmdline").read_bytes().split(b"\0")
            if "getty" in name and os.fsencode(target.name) in arguments:
                return Holder(f"a login console ({name}) runs on the port")
            if name in USUAL_HOLDERS:
                suspect = Holder(f"{name} is running and may hold the port", is_certain=False)
    return suspect


def _has_open(process: Path, target: Path) -> bool:
    with suppress(OSError):
        return any(link.readlink() == target for link in (process / "fd").iterdir())
    return False

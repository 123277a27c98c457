"""Fuzz one parser: python fuzz/run.py TARGET [libFuzzer's flags, or a saved failure]."""

import random
import re
import sys
import warnings
from pathlib import Path
from tempfile import TemporaryDirectory

import atheris

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))

with atheris.instrument_imports(include=["rtpos"]):
    from fuzz.targets import TARGETS

DEFAULTS = ["-max_total_time=20", "-timeout=10", "-rss_limit_mb=1024", "-print_final_stats=1"]
EXTREMES = b"0", b"9", b" ", b"-", b"\0", b"\xff", b"\x80", b"\x7f"
NUMBERS = b"0", b"-1", b"1e99", b"1e308", b"1e-99", b"nan", b"99999", b".00001"


def mutate(data: bytes, max_size: int, seed: int) -> bytes:
    """Mostly edits that leave every field in its place, which libFuzzer's own seldom do."""
    rng = random.Random(seed)
    start, choice = rng.randrange(len(data) + 1), rng.randrange(6)
    end = start + rng.choice((1, 1, 2, 4, 8))
    if choice < 2:
        return atheris.Mutate(data, max_size)
    if choice == 2 and (number := re.compile(rb" *-?[\d.][-+\d.Ee]*").search(data, start)):
        start, end = number.span()
        new = rng.choice(NUMBERS).rjust(end - start)
    elif choice == 3 and (line := re.compile(rb"(?<=\n).*\n").search(data, start)):
        start, end = line.span()
        new = line[0] * rng.choice((0, 2))
    else:
        new = rng.choice(EXTREMES) * (end - start) if choice == 4 else rng.randbytes(end - start)
    return (data[:start] + new + data[end:])[:max_size]


def main(name: str = "", *arguments: str) -> None:
    if name not in TARGETS:
        sys.exit(f"{__doc__}\nTargets: {' '.join(TARGETS)}")
    parse, seeds = TARGETS[name]
    warnings.simplefilter("error", RuntimeWarning)  # numpy's would reach a user's log
    with TemporaryDirectory(prefix="rtpos-fuzz-") as corpus:
        for number, seed in enumerate(seeds()):
            Path(corpus, str(number)).write_bytes(seed)
        has_input = any(not argument.startswith("-") for argument in arguments)
        flags = [name, *DEFAULTS, *arguments, *([] if has_input else [corpus])]
        atheris.Setup(flags, parse, custom_mutator=mutate)
        atheris.Fuzz()


if __name__ == "__main__":
    main(*sys.argv[1:])

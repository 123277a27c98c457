"""What the headers of all RINEX files share: 60 columns of content, then a label."""

from rtpos.formats.columns import real
from rtpos.formats.text import TextFile

LABEL_COLUMN = 60


def label_of(line: bytes) -> str:
    return line[LABEL_COLUMN:].strip().decode("latin-1")


def version_of(text: TextFile, header: list[tuple[int, bytes]]) -> float:
    try:
        version = real(header[0][1].split()[0])
    except (ValueError, IndexError):
        raise text.error("the first line states no RINEX version") from None
    if not 2 <= version < 5:
        raise text.error(f"RINEX version {version:g} is not supported, only 2 to 4")
    return version

"""The look that all charts share. Needs matplotlib, from the extra `plots`."""

import io
from collections.abc import Callable
from typing import Any

from matplotlib import style
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from rtpos.analysis.report.page import Html, image

BLUE, GREEN, AMBER, RED = "#1f6bd0", "#13804a", "#d98a00", "#c93636"
VIOLET, PINK, TEAL, GREY, INK = "#8250c4", "#c2357f", "#1aa3b0", "#9aa5b4", "#17202c"
LIME = "#5cb82e"
SYSTEMS = {
    "G": ("GPS", BLUE),
    "R": ("GLONASS", VIOLET),
    "E": ("Galileo", GREEN),
    "C": ("BeiDou", AMBER),
    "J": ("QZSS", PINK),
}
FULL_IN, HALF_IN = 11.0, 5.2  # the widths of a card, at which a chart's text matches the page's
DOTS_PER_INCH = 150

_STYLE = {
    "font.size": 9.5,
    "text.parse_math": False,
    "text.color": INK,
    "axes.edgecolor": "#c3cad4",
    "axes.labelcolor": "#5c6878",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.xmargin": 0.01,
    "axes.formatter.useoffset": False,
    "axes.titlesize": "medium",
    "axes.titlelocation": "left",
    "grid.color": "#e8ebf0",
    "xtick.color": "#5c6878",
    "ytick.color": "#5c6878",
    "lines.linewidth": 1.3,
    "lines.markeredgewidth": 0,
    "legend.frameon": False,
    "date.converter": "concise",
}


def chart(
    description: str, size_in: tuple[float, float], draw: Callable[..., None], *data: Any
) -> Html:
    """The image that `draw(figure, *data)` makes. A bitmap's size does not grow with the data."""
    with style.context(["default", _STYLE]):
        figure = Figure(figsize=size_in, layout="constrained")
        draw(figure, *data)
        png = io.BytesIO()
        figure.savefig(png, format="png", dpi=DOTS_PER_INCH, metadata={"Software": None})
    return image(png.getvalue(), description)


def stacked(figure: Figure, count: int) -> list[Axes]:
    """Panels above one another, with one horizontal axis."""
    return list(figure.subplots(count, sharex=True, squeeze=False)[:, 0])


def legend_above(axes: Axes) -> None:
    handles, labels = axes.get_legend_handles_labels()
    if handles:
        columns = min(len(handles), 6 if axes.figure.bbox.width > 800 else 3)
        legend = axes.legend(
            handles, labels, loc="lower left", bbox_to_anchor=(0, 1), ncols=columns
        )
        for line in legend.get_lines():
            line.set(markersize=8, alpha=1)

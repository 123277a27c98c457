"""East, north and up against time. Needs matplotlib, from the extra `plots`."""

from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter, date2num
from matplotlib.figure import Figure

from rtpos.analysis.series.history import History
from rtpos.gnss.arrays import Floats, Ints
from rtpos.gnss.time import DAY, GPS_EPOCH, decimal_year

COMPONENTS = "East", "North", "Up"
CURVE_POINTS = 2000
DAYS_COLOUR, MODEL_COLOUR, OUTLIER_COLOUR = "#0072b2", "#222222", "#d55e00"


def save_plot(history: History, path: Path) -> None:
    """The file's ending chooses the format."""
    history_figure(history).savefig(path, dpi=130)


def history_figure(history: History) -> Figure:
    figure = Figure(figsize=(10, 8), layout="constrained")
    panels = figure.subplots(len(COMPONENTS), sharex=True)
    for component, axes in enumerate(panels):
        _draw_component(axes, history, component)
    locator = AutoDateLocator()  # type: ignore[no-untyped-call]
    panels[-1].xaxis.set_major_locator(locator)
    panels[-1].xaxis.set_major_formatter(ConciseDateFormatter(locator))  # type: ignore[no-untyped-call]
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=4)
    origin = f"offsets from the position at {decimal_year(history.trajectory.epoch):.3f}"
    figure.suptitle(
        ", ".join(filter(None, [history.name, history.frame, origin])), parse_math=False
    )
    return figure


def _draw_component(axes: Axes, history: History, component: int) -> None:
    days, outliers = history.days, history.outliers
    axes.errorbar(
        _dates(days.times),
        1000 * days.enu_m[:, component],
        1000 * days.sigma_enu_m[:, component],
        fmt=".",
        markersize=3 if len(days.times) > 100 else 8,
        color=DAYS_COLOUR,
        ecolor=(DAYS_COLOUR, 0.2),
        elinewidth=0.8,
        label="days, ±1σ",
    )
    times = np.linspace(days.times[0] - DAY, days.times[-1] + DAY, CURVE_POINTS, dtype=np.int64)
    model_mm = 1000 * history.model_enu_m(times)[:, component]
    axes.plot(_dates(times), model_mm, color=MODEL_COLOUR, linewidth=1.2, zorder=3, label="model")
    for number, date in enumerate(_dates(np.array(history.trajectory.steps, np.int64))):
        axes.axvline(date, color="grey", linestyle=":", label=None if number else "step")
    if len(outliers.times):
        # An outlier must not set the scale, so a far one is drawn on the edge.
        low, high = axes.set_ylim(axes.get_ylim())
        on_scale_mm = np.clip(1000 * outliers.enu_m[:, component], low, high)
        axes.plot(
            _dates(outliers.times),
            on_scale_mm,
            "x",
            color=OUTLIER_COLOUR,
            markersize=4,
            clip_on=False,
            label="removed",
        )
    if history.trajectory.has_trend:
        rate, sigma = 1000 * history.terms[1, component], 1000 * history.sigmas[1, component]
        axes.set_title(f"{rate:.2f} ± {sigma:.2f} mm/year", loc="right", fontsize="medium")
    axes.set_ylabel(f"{COMPONENTS[component]} (mm)")
    axes.grid(alpha=0.3)


def _dates(times: Ints) -> Floats:
    return float(date2num(GPS_EPOCH)) + times / DAY  # type: ignore[no-untyped-call]

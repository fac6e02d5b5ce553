"""Bias against sample size, and bias against the covariate's autocorrelation."""

from collections.abc import Iterator

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from longcausal.core.measures import Z_95
from longcausal.papers.cho2013.designs import SIZES
from longcausal.papers.cho2013.exhibits import NAMES, growing, results
from longcausal.pipeline.context import Context
from longcausal.plots.style import MARKERS
from longcausal.reporting.canvas import canvas

PANELS = {
    "Slope bias": ("Bias of the slope", 0.0),
    "Coverage": ("Coverage of the 95% interval", 0.95),
    "Slope SRE": ("Efficiency against independence", 1.0),
}


def figures(context: Context) -> Iterator[tuple[str, Figure]]:
    table = results(context)
    figure, axes = canvas(1, 3, height=3.4)
    for ax, (column, (title, ideal)) in zip(axes, PANELS.items(), strict=True):
        ax.set(xscale="log", xlabel="Subjects", title=title)
        draw_lines(ax, growing(table), "n", column, ideal)
    yield "inconsistency", _with_legend(figure)

    figure, axes = canvas(1, 4, height=3.2, sharey=True)
    panels = table[table["n"] == SIZES[-1]].groupby(["design", "t"])
    for ax, ((design, t), rows) in zip(axes, panels, strict=True):
        draw_lines(ax, rows, "rho", "Slope bias", 0.0)
        ax.set(xlabel="Autocorrelation of x", title=f"Setting {design}, t = {t}")
    axes[0].set_ylabel("Bias of the slope")
    yield "autocorrelation", _with_legend(figure)


def draw_lines(ax: Axes, table: pd.DataFrame, x: str, y: str, ideal: float) -> None:
    """A line per estimator, with 95% Monte Carlo intervals."""
    ax.axhline(ideal, color="#555555", linewidth=0.8)
    for (estimator, name), marker in zip(NAMES.items(), MARKERS, strict=False):
        rows = table[table["estimator"] == estimator]
        ax.errorbar(rows[x], rows[y], Z_95 * rows[f"{y}_mcse"], marker=marker, label=name)
    ax.set_xticks(table[x].unique(), [f"{value:g}" for value in table[x].unique()])


def _with_legend(figure: Figure) -> Figure:
    entries = figure.axes[0].get_legend_handles_labels()
    figure.legend(*entries, loc="outside lower center", ncols=len(NAMES))
    return figure

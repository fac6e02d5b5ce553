"""Figures in the report's one style, and their files."""

from collections.abc import Iterable
from contextlib import AbstractContextManager
from pathlib import Path
from typing import Any

import matplotlib.style
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, NullFormatter

from longcausal.pipeline.atomic import atomic

WIDTH = 9.0
MARKERS = "os^Dv<>p"


def styled() -> AbstractContextManager[None]:
    return matplotlib.style.context(Path(__file__).with_name("report.mplstyle"))


def canvas(
    rows: int = 1, columns: int = 1, *, height: float = 3.2, width: float = WIDTH, **options: Any
) -> tuple[Figure, list[Axes]]:
    """A figure and its axes, row by row. `height` is per row; options go to `subplots`."""
    figure = Figure(figsize=(width, height * rows))
    return figure, list(figure.subplots(rows, columns, squeeze=False, **options).flat)


def mark_simulated(figure: Figure) -> Figure:
    """Label a figure of stand-in data, so that it says so wherever the file goes."""
    figure.suptitle("SIMULATED DATA", x=0.995, ha="right", color="#b3261e", weight="bold", size=9)
    return figure


def with_plain_ticks(figure: Figure) -> Figure:
    """Log axes write their ticks in math text, which the style turns off."""
    for axis in (axis for axes in figure.axes for axis in (axes.xaxis, axes.yaxis)):
        if type(axis.get_major_formatter()).__name__.startswith("LogFormatter"):
            axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
        if axis.get_scale() in ("log", "symlog"):
            axis.set_minor_formatter(NullFormatter())
    return figure


def save_figures(folder: str, figures: Iterable[tuple[str, Figure]]) -> None:
    """Write each figure as PNG and PDF. Pass a generator, so that it draws in the style."""
    with styled(), atomic(folder, folder=True) as scratch:
        for name, figure in figures:
            with_plain_ticks(figure).savefig(scratch / f"{name}.png")
            figure.savefig(scratch / f"{name}.pdf", metadata={"CreationDate": None})

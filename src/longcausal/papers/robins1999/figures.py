"""Illness by day under each regime, the natural course, and all methods side by side."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from longcausal.pipeline.context import Context
from longcausal.plots.gformula import draw_natural_course, draw_over_time
from longcausal.plots.sensitivity import draw_sensitivity
from longcausal.plots.style import MARKERS
from longcausal.reporting.canvas import canvas, mark_simulated

SCALES = {"27": "Log odds ratio (MSM)", "28": "Log risk ratio (SNMM)"}


def figures(context: Context) -> Iterator[tuple[str, Figure]]:
    drawn = {
        "by_day": _by_day(context.table("effects", "over_time")),
        "natural_course": _natural_course(context.table("effects", "natural_course")),
        "methods": _methods(context.table("methods", "comparison")),
        "sensitivity": _sensitivity(context.table("methods", "sensitivity")),
    }
    if len(coefficients := context.table("by_day", "coefficients")):
        drawn["models_27_28"] = _daily_coefficients(coefficients)
    for name, figure in drawn.items():
        yield name, mark_simulated(figure) if context.missing("mscm") else figure


def _by_day(over_time: pd.DataFrame) -> Figure:
    figure, (left, right) = canvas(1, 2)
    draw_over_time(left, over_time)
    left.set(xlabel="Day", ylabel="Share of children ill", title="Always and never stressed")
    left.set_ylim(bottom=0)
    draw_over_time(right, over_time, "difference")
    right.set(xlabel="Day", title="The effect of constant stress")
    return figure


def _natural_course(table: pd.DataFrame) -> Figure:
    figure, axes = canvas(1, 2, height=2.8, sharey=True)
    for ax, (name, rows) in zip(axes, table.groupby("variable", sort=False), strict=True):
        draw_natural_course(ax, rows)
        ax.set(xlabel="Day", ylabel="Share", title=str(name).capitalize())
    return figure


def _methods(comparison: pd.DataFrame) -> Figure:
    figure, (ax,) = canvas(height=3.4)
    table = comparison.assign(place=-np.arange(len(comparison)))
    families = table.groupby(table["method"].str.partition(",")[0], sort=False)
    ax.axvline(0, color="#555555", linewidth=0.8)
    for marker, (_, rows) in zip(MARKERS, families, strict=False):
        (points,) = ax.plot(rows["estimate"], rows["place"], marker)
        ax.hlines(rows["place"], rows["conf_low"], rows["conf_high"], color=points.get_color())
    ax.set_yticks(table["place"], table["method"])
    ax.set_xlabel("Share of children ill: always minus never stressed")
    return figure


def _daily_coefficients(coefficients: pd.DataFrame) -> Figure:
    figure, axes = canvas(1, coefficients["model"].nunique(), height=2.8, sharey=True)
    for ax, (model, days) in zip(axes, coefficients.groupby("model"), strict=True):
        ax.axhline(0, color="#555555", linewidth=0.8)
        ax.vlines(days["day"], days["conf_low"], days["conf_high"])
        ax.plot(days["day"], days["estimate"], "o")
        ax.set(xlabel="Day", ylabel=SCALES[str(model)], title=f"Model {model}")
    return figure


def _sensitivity(table: pd.DataFrame) -> Figure:
    figure, (ax,) = canvas(height=2.8)
    draw_sensitivity(ax, table)
    ax.set_ylabel("Always minus never stressed")
    return figure

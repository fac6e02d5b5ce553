"""One figure for each what-if: bias, SD, coverage and failures, by setting and estimator."""

from collections.abc import Iterator
from textwrap import fill

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from longcausal.core.measures import Z_95
from longcausal.pipeline.context import Context
from longcausal.plots.style import MARKERS
from longcausal.reporting.canvas import canvas
from longcausal.what_if.exhibits import VariedStudy, written

# Each panel's words, and where its line of reference stands.
PANELS = {
    "bias": ("Bias", 0.0),
    "mcsd": ("SD", None),
    "coverage": ("Coverage", 0.95),
    "failure_rate": ("Failure rate", None),
}


def figures(context: Context) -> Iterator[tuple[str, Figure]]:
    for study in map(VariedStudy, context.plan.studies):
        yield study.name, _figure(study, study.measures(context))


def _figure(study: VariedStudy, measures: pd.DataFrame) -> Figure:
    terms = list(study.terms)[: study.wording["drawn"]]
    measures = measures[measures["term"].isin(terms)]
    estimators = list(measures["estimator"].unique())
    # An estimator can look good only because its hard samples failed, so failures must show.
    panels = [name for name in PANELS if name != "failure_rate" or measures[name].any()]
    labels = [
        "\n".join(f"{knob} {written(values[knob])}" for knob in study.listed)
        for values in study.settings.values()
    ]
    band = max(0.1 + 0.08 * len(estimators), 0.1 + 0.15 * len(study.listed))
    height = max(band * len(labels), 1.0) + 0.6 + 0.9 / len(terms)
    figure, axes = canvas(len(terms), len(panels), height=height, sharey=True)
    for term, row in zip(terms, np.reshape(np.array(axes), (len(terms), -1)), strict=True):
        for ax, statistic in zip(row, panels, strict=True):
            _panel(ax, study, measures[measures["term"] == term], estimators, statistic)
        row[0].set_title(study.terms[term])
    axes[0].set_yticks(range(len(labels)), labels)
    axes[0].set_ylim(len(labels) - 0.5, -0.5)
    figure.legend(*axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=3)
    stamp = fill(f"NOT IN PRINT: {study.design}", 120)
    figure.suptitle(stamp, x=0.005, ha="left", color="#b3261e", weight="bold", size=8)
    return figure


def _panel(
    ax: Axes, study: VariedStudy, rows: pd.DataFrame, estimators: list[str], statistic: str
) -> None:
    places = np.arange(len(study.settings))
    for k, estimator in enumerate(estimators):
        own = rows[rows["estimator"] == estimator].set_index("setting").reindex(study.settings)
        ax.errorbar(
            own[statistic].to_numpy(float),
            places + 0.8 * ((k + 0.5) / len(estimators) - 0.5),
            xerr=Z_95 * own[f"{statistic}_mcse"].to_numpy(float),
            fmt=MARKERS[k % len(MARKERS)],
            linewidth=1,
            label=study.estimators[estimator],
        )
    for place in places[1::2]:
        ax.axhspan(place - 0.5, place + 0.5, color="#f4f6f9", zorder=0)
    words, reference = PANELS[statistic]
    if reference is None:
        high = 1.05 * ax.get_xlim()[1]
        ax.set_xlim(-0.04 * high, high)
    else:
        ax.axvline(reference, color="#555555", linewidth=0.8, zorder=1)
    if statistic in ("coverage", "failure_rate"):
        low, high = ax.get_xlim()
        ax.set_xlim(max(low, -0.03), min(high, 1.02))
    ax.set_xlabel(words)
    ax.locator_params(axis="x", nbins=5)
    ax.grid(False, axis="y")
    ax.tick_params(axis="y", length=0)

"""Error distributions, and weights and balance in the election data."""

from collections.abc import Iterator

import pandas as pd
from matplotlib.figure import Figure

from longcausal.pipeline.context import Context
from longcausal.plots.weights import draw_balance, draw_weight_range
from longcausal.reporting.canvas import canvas
from longcausal.reporting.plots.errors import draw_errors

PANELS = {
    "Scenario 1, n = 1000": ("scenario1", "n=1000"),
    "Scenario 2 (slope 0.5), n = 1000": ("scenario2_halved", "n=1000"),
    "Scenario 3, n = 3000": ("scenario3", "n=3000"),
}


def figures(context: Context) -> Iterator[tuple[str, Figure]]:
    figure, axes = canvas(1, 3, height=2.8, sharey=True)
    for ax, (title, (study, setting)) in zip(axes, PANELS.items(), strict=True):
        summary = context.summary(study)
        rows = summary[(summary["setting"] == setting) & (summary["term"] == "mean")]
        draw_errors(ax, rows.assign(estimator=rows["estimator"].str.upper()))
        ax.set_title(title)
    figure.axes[0].set_yticks(range(1, 7), rows["estimator"].str.upper().unique()[::-1])
    yield "errors", figure
    if not context.missing("blackwell"):
        yield "election", _election(context.tables("election"))


def _election(tables: dict[str, pd.DataFrame]) -> Figure:
    weights, balance = (tables[n].query("setting == 'regime=00'") for n in ("weights", "balance"))
    methods = weights["method"].unique()
    figure, axes = canvas(2, len(methods), height=2.4, sharey="row", sharex="row")
    for method, top, bottom in zip(methods, axes, axes[len(methods) :], strict=False):
        rows = weights[weights["method"] == method]
        draw_weight_range(top, rows)
        top.set(title=f"{method.upper()}: effective size {rows['ess'].iloc[-1]:.1f}", xlabel="Week")
        draw_balance(bottom, balance[balance["method"] == method].sort_values("term"), ranked=False)
        bottom.set_xlabel("Largest standardised difference")
    return figure

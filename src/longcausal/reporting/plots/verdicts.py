"""Our numbers against the printed ones."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from longcausal.reporting.canvas import canvas
from longcausal.reporting.marks import MARKS

FARTHEST = 3.0


def _by_verdict(ax: Axes, scored: pd.DataFrame, x: str, y: str) -> None:
    for verdict, mark in MARKS.items():
        if len(rows := scored[scored["verdict"] == verdict]):
            label = f"{verdict.replace('_', ' ')} ({len(rows)})"
            style = {"color": mark.colour, "marker": mark.marker, "alpha": 0.7, "linewidths": 0}
            ax.scatter(rows[x], rows[y], s=16, label=label, **style)  # type: ignore[arg-type]


def against_print(verdicts: pd.DataFrame) -> Figure:
    scored = verdicts.dropna(subset="ours").reset_index(drop=True)
    scored["print"] = scored["printed"].str.lstrip("<>").astype(float)
    # A band on the log scale reaches further above our value than below it.
    gap = scored["print"] - scored["ours"]
    reach = (scored["high"].where(gap > 0, scored["low"]) - scored["ours"]).abs()
    scored["gap"] = (gap / reach).where(gap != 0, 0).clip(-FARTHEST, FARTHEST)
    tables = {table: index for index, table in enumerate(scored["table"].unique())}
    position = scored.groupby("table")["gap"].transform(lambda g: np.linspace(-0.35, 0.35, len(g)))
    scored["place"] = scored["table"].map(tables) + position

    figure, (left, right) = canvas(1, 2, height=3.6)
    left.set_xscale("symlog", linthresh=0.1)
    left.set_yscale("symlog", linthresh=0.1)
    ends = [scored["print"].min(), scored["print"].max()]
    left.plot(ends, ends, color="#999999", linewidth=0.8, zorder=0)
    _by_verdict(left, scored, "print", "ours")
    left.set(xlabel="Print", ylabel="Ours", title="Every checked number")
    left.legend()
    right.axhspan(-1, 1, color="#eef2f6", zorder=0)
    _by_verdict(right, scored, "place", "gap")
    right.set_xticks(list(tables.values()), list(tables))
    right.set(xlabel="Table", ylabel=f"Half-widths of the band (cut at {FARTHEST:g})")
    right.set(title="Where print lies in our band", ylim=(-FARTHEST - 0.2, FARTHEST + 0.2))
    return figure

"""The distribution of estimators' errors over replicates."""

import pandas as pd
from matplotlib.axes import Axes

_PARTS = {"whislo": "05", "q1": "25", "med": "50", "q3": "75", "whishi": "95"}


def draw_errors(ax: Axes, summary: pd.DataFrame) -> None:
    """A box per estimator from the summary of one setting and term; whiskers at 5% and 95%."""
    boxes = []
    for estimator, rows in summary.groupby("estimator", sort=False):
        value = dict(zip(rows["statistic"], rows["value"], strict=True))
        boxes.append({"label": estimator} | {k: value[f"error_q{p}"] for k, p in _PARTS.items()})
    ax.axvline(0, color="#555555", linewidth=0.8)
    ax.bxp(
        boxes[::-1],
        orientation="horizontal",
        showfliers=False,
        patch_artist=True,
        boxprops={"facecolor": "#cfe3f1"},
        medianprops={"color": "black"},
    )
    ax.set_xlabel("Estimate minus truth")

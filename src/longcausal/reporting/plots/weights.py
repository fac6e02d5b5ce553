"""Weights, balance and overlap."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

MOST_TERMS = 25
USUAL_LIMIT = 0.1


def draw_balance(ax: Axes, balance: pd.DataFrame, ranked: bool = True) -> None:
    """Each term's largest absolute standardised difference over visits and groups."""
    worst = balance[["smd_before", "smd_after"]].abs().groupby(balance["term"], sort=False).max()
    worst = (worst.sort_values("smd_before") if ranked else worst).tail(MOST_TERMS)
    places = np.arange(len(worst))
    ax.hlines(places, worst["smd_before"], worst["smd_after"], color="#cccccc")
    ax.plot(worst["smd_before"], places, "o", markerfacecolor="white", label="unweighted")
    ax.plot(worst["smd_after"], places, "s", label="weighted")
    ax.axvline(USUAL_LIMIT, color="#555555", linestyle=":", linewidth=1)
    ax.set_yticks(places, [str(term)[:40] for term in worst.index])
    ax.set(xlabel="Largest absolute standardised difference", ylim=(-0.7, len(worst) - 0.3))
    ax.legend()


def draw_weight_range(ax: Axes, summary: pd.DataFrame) -> None:
    """The smallest, mean and largest weight at each visit."""
    places = np.arange(len(summary))
    ax.vlines(places, summary["min"], summary["max"], linewidth=5, alpha=0.35, label="range")
    ax.plot(places, summary["mean"], "o", label="mean")
    step = max(1, len(summary) // 8)
    ax.set_xticks(places[::step], [str(time)[:16] for time in summary["time"]][::step])
    ax.set(xlabel="Visit", ylabel="Weight", xlim=(-0.6, len(summary) - 0.4))
    if summary["max"].max() > 30 * summary["min"].min():
        ax.set_yscale("log")
    ax.legend()

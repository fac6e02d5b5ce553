"""Which figures suit a result's tables. Drawing them is the job of api.py."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from math import ceil

import pandas as pd

MOST_TERMS = 40
MOST_AXES = 8


@dataclass(frozen=True)
class Chart:
    """One figure: for each of its axes, the kind of plot, its table and its title."""

    name: str
    caption: str
    axes: Sequence[tuple[str, pd.DataFrame, str]]
    height: float = 3.0

    @property
    def columns(self) -> int:
        return min(len(self.axes), 2)

    @property
    def rows(self) -> int:
        return ceil(len(self.axes) / 2)

    @property
    def width(self) -> float:
        return 7.0 if self.columns == 1 else 9.0


def charts_of(tables: Mapping[str, pd.DataFrame]) -> Iterator[Chart]:
    estimates = tables.get("estimates", pd.DataFrame())
    if "strength" in estimates:
        caption = "The estimate against the strength of unmeasured confounding."
        yield Chart("sensitivity", caption, [("sensitivity", estimates, "")])
    elif "bias" in estimates:
        caption = "Bias against spread for each analysis."
        yield Chart("tradeoff", caption, [("tradeoff", estimates, "")], 3.8)
    elif "rejected" in estimates:
        height = 0.9 + 0.28 * max(len(estimates), 2)
        yield Chart("tests", "The tests' p-values.", [("tests", estimates, "")], height)
    elif "cv_risk" in estimates:
        caption = "The risk of the best model of each size. The dotted line marks the chosen one."
        yield Chart("search", caption, [("search", estimates, "")])
    elif "conf_low" in estimates:
        effects, caption = _forest_rows(estimates, tables.get("over_time"))
        yield Chart("forest", caption, [("forest", effects, "")], 0.9 + 0.28 * len(effects))
    if "over_time" in tables and tables["over_time"]["time"].nunique() > 1:
        caption = "The mean outcome under each regime, with pointwise 95% intervals."
        yield Chart("over_time", caption, [("over_time", tables["over_time"], "")])
    if "natural_course" in tables:
        variables = tables["natural_course"].groupby("variable", sort=False)
        axes = [("natural_course", rows, str(name)) for name, rows in variables][:MOST_AXES]
        caption = "The models' natural course beside the data. A gap points to a wrong model."
        yield Chart("natural_course", caption, axes)
    if "visits" in tables:
        caption = "The share of subjects whose outcome was seen at each visit."
        yield Chart("attendance", caption, [("attendance", tables["visits"], "")], 2.2)
    if axes := list(_weight_axes(tables)):
        caption = "The weights. Standardised differences below 0.1 (dotted) count as balanced."
        terms = tables["balance"]["term"].nunique() if "balance" in tables else 0
        caption = caption if terms else "Fitted probabilities."
        yield Chart("weights", caption, axes[:MOST_AXES], max(2.8, 0.8 + 0.16 * min(terms, 25)))


def _forest_rows(
    estimates: pd.DataFrame, over_time: pd.DataFrame | None
) -> tuple[pd.DataFrame, str]:
    """The estimates that belong on one axis, and their caption."""
    what, shown = "Estimates", (estimates["term"] != "Intercept") | (len(estimates) == 1)
    if over_time is not None:
        differences = over_time.loc[over_time["measure"] == "difference", "term"]
        if len(differences):
            what, shown = "Differences between regimes", estimates["term"].isin(differences)
    cut = f" The first {MOST_TERMS} are shown." if shown.sum() > MOST_TERMS else ""
    return estimates[shown].head(MOST_TERMS), f"{what}, with 95% confidence intervals.{cut}"


def _weight_axes(tables: Mapping[str, pd.DataFrame]) -> Iterator[tuple[str, pd.DataFrame, str]]:
    if len(tables.get("weights", ())) > 1:
        yield "weight_range", tables["weights"], "Weights by visit"
    for kind in ("overlap", "balance"):
        for weights, rows in tables[kind].groupby("weights") if kind in tables else ():
            yield kind, rows, f"{kind.capitalize()}: {weights}"
            if kind == "balance" and rows["time"].nunique() > 1:
                yield "balance_by_visit", rows, f"Balance by visit: {weights}"

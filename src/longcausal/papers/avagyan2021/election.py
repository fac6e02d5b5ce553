"""Tables 6 and 7: negative campaigning and the Democratic vote share."""

from collections.abc import Iterator
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from longcausal.core.cautions import gathered_cautions
from longcausal.core.choices import WeightedVcov, WeightMethod
from longcausal.core.errors import ConvergenceError
from longcausal.estimators.counterfactual_mean.api import counterfactual_mean
from longcausal.estimators.counterfactual_mean.result import CounterfactualMeanFit
from longcausal.papers.avagyan2021.designs import METHODS
from longcausal.pipeline.context import Context

VCOVS: tuple[WeightedVcov, ...] = ("fixed", "robust")
WEEKS = {"6": (1, 5), "7": (1, 3, 5)}
# The text's list, less the poll share that the public file lacks; and with incumbency added.
READINGS = {
    "stated": "d.gone.neg ~ camp.length + base.poll + base.und + office",
    "corrected": "d.gone.neg ~ camp.length + deminc + base.poll + base.und + office",
}


def _mean(
    races: pd.DataFrame, level: int, method: WeightMethod, reading: str = "corrected", **more: Any
) -> CounterfactualMeanFit:
    return counterfactual_mean(
        "demprcnt",
        races,
        treatment=READINGS[reading],
        regime=level,
        id="demName",
        time="time",
        method=method,
        history="current",
        **{"separation": "limit", **more},
    )


def analyse(context: Context) -> dict[str, pd.DataFrame]:
    races = context.data("blackwell")
    if races is None:
        return {}
    rows, weights, balance = [], [], []
    for table, level, method, reading in product(WEEKS, (1, 0), METHODS, READINGS):
        data = races[races["time"].isin(WEEKS[table])]
        where = {"table": table, "setting": f"regime={str(level) * len(WEEKS[table])}"}
        for name, vcov in product(("ipw", "sb-ipw"), VCOVS):
            row = where | {"estimator": f"{name}/{method}", "reading": reading, "vcov": vcov}
            try:
                fit = _mean(data, level, method, reading, normalize=name == "sb-ipw", vcov=vcov)
            except ConvergenceError as error:
                rows.append(row | {"estimate": np.nan, "se": np.nan, "failure": str(error)})
                continue
            rows.append(row | {"estimate": fit.coef[0], "se": fit.bse.iloc[0], "failure": ""})
            if (name, vcov, reading) == ("ipw", "fixed", "corrected"):
                weights.append(fit.weights.summary().assign(method=method, **where))
                balance.append(fit.weights.balance().assign(method=method, **where))
    changing = (
        races.groupby("demName")[["camp.length", "base.poll", "demprcnt"]].nunique().max(axis=1)
    )
    return {
        "estimates": pd.DataFrame(rows),
        "nearest": pd.DataFrame(_nearest_cbps(races)),
        "five_weeks": pd.DataFrame(_five_weeks(races)),
        "weights": pd.concat(weights),
        "balance": pd.concat(balance),
        "inconsistent_races": pd.DataFrame({"name": changing.index[changing > 1]}),
    }


def _nearest_cbps(races: pd.DataFrame) -> Iterator[dict[str, Any]]:
    """CBPS by least imbalance, which is the exact fit where there is one."""
    for weeks, level, name in product(WEEKS.values(), (1, 0), ("ipw", "sb-ipw")):
        data = races[races["time"].isin(weeks)]
        with gathered_cautions():  # the table holds the imbalance that they would speak of
            fixed, robust = (
                _mean(data, level, "cbps_nearest", normalize=name == "sb-ipw", vcov=vcov)
                for vcov in VCOVS
            )
        # Without a root the influence values do not sum to zero, and the paper centres them.
        assert robust.influence is not None
        influence = robust.influence["mean"]
        yield {
            "setting": f"regime={str(level) * len(weeks)}",
            "estimator": f"{name}/cbps",
            "estimate": fixed.coef[0],
            "se": fixed.bse.iloc[0],
            "se_corrected": np.linalg.norm(influence - influence.mean()),
            "mean_weight": robust.weights.values[data["time"] == weeks[-1]].mean(),
            "imbalance": robust.weights.balance()["smd_after"].abs().max(),
        }


def _five_weeks(races: pd.DataFrame) -> Iterator[dict[str, Any]]:
    """The analysis that the paper left out because it did not converge."""
    for level, method in product((1, 0), METHODS):
        row: dict[str, Any] = {"level": level, "method": method}
        for separation in ("refuse", "limit"):
            try:
                with gathered_cautions():
                    row[separation] = _mean(races, level, method, separation=separation).coef[0]
            except ConvergenceError:
                row[separation] = np.nan
        yield row

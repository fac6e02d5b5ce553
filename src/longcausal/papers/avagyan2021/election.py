"""Tables 6 and 7: negative campaigning and the Democratic vote share."""

from itertools import product

import numpy as np
import pandas as pd

from longcausal.core.choices import WeightedVcov
from longcausal.core.errors import ConvergenceError
from longcausal.estimators.counterfactual_mean.api import counterfactual_mean
from longcausal.papers.avagyan2021.designs import METHODS
from longcausal.pipeline.context import Context

VCOVS: tuple[WeightedVcov, ...] = ("fixed", "robust")
WEEKS = {"6": (1, 5), "7": (1, 3, 5)}
# The text's list, less the poll share that the public file lacks; and with incumbency added.
READINGS = {
    "stated": "d.gone.neg ~ camp.length + base.poll + base.und + office",
    "corrected": "d.gone.neg ~ camp.length + deminc + base.poll + base.und + office",
}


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
                fit = counterfactual_mean(
                    "demprcnt",
                    data,
                    treatment=READINGS[reading],
                    regime=level,
                    id="demName",
                    time="time",
                    method=method,
                    history="current",
                    normalize=name == "sb-ipw",
                    separation="limit",
                    vcov=vcov,
                )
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
        "weights": pd.concat(weights),
        "balance": pd.concat(balance),
        "inconsistent_races": pd.DataFrame({"name": changing.index[changing > 1]}),
    }

"""The study's summary in the shape that its figures and tables share."""

import pandas as pd

from longcausal.papers.cho2013.designs import INDEPENDENCE, PRINTED_RHO, VISITS
from longcausal.pipeline.context import Context
from longcausal.reporting.measure_tables import wide, with_settings

NAMES = {
    INDEPENDENCE: "Independence",
    "qif/ar1": "QIF AR(1)",
    "qif/exchangeable": "QIF exchangeable",
    "qif/ar1/type2": "Type II AR(1)",
    "qif/exchangeable/type2": "Type II exchangeable",
}
REGROUPED = {
    "qif/ar1/regrouped": "Regrouped AR(1)",
    "qif/exchangeable/regrouped": "Regrouped exchangeable",
}


def results(context: Context) -> pd.DataFrame:
    """One row a setting and estimator. MSE and SRE are of both coefficients, as in the paper."""
    summary, order = context.summary("settings"), list(NAMES | REGROUPED)
    slope = {"bias": "Slope bias", "sre": "Slope SRE", "coverage": "Coverage"}
    tables = [
        wide(summary[summary["term"] == term], headings).drop(columns="term")
        for term, headings in {
            "x": slope | {"failure_rate": "Failure rate"},
            "intercept": {"bias": "Intercept bias"},
            "all": {"mse": "MSE", "sre": "SRE"},
        }.items()
    ]
    table = with_settings(tables[0].merge(tables[1]).merge(tables[2]))
    table["Estimator"] = table["estimator"].map(NAMES | REGROUPED)
    table["order"] = table["estimator"].map(order.index)
    return table.sort_values(["design", "rho", "t", "n", "order"], ignore_index=True)


def growing(table: pd.DataFrame) -> pd.DataFrame:
    """The rows of the setting that also runs at larger sizes, with clusters as stated."""
    chosen = (table["design"] == 1) & (table["rho"] == PRINTED_RHO) & (table["t"] == VISITS[0])
    return table[chosen & table["estimator"].isin(NAMES)]

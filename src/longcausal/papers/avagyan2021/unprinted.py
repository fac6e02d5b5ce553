"""The section's tables that are not in print."""

import pandas as pd

from longcausal.papers.avagyan2021.further import RIDGE, RIVALS, SIZE
from longcausal.pipeline.context import Context
from longcausal.reporting.blocks import Block, Heading, Table, Text
from longcausal.reporting.measure_tables import headed, wide, with_settings

MEASURES = {
    "bias": "Bias",
    "rmse": "RMSE",
    "mae": "MAE",
    "asse": "Corrected ASSE",
    "coverage": "Corrected coverage",
    "failure_rate": "Failure rate",
}
OTHER_TARGETS = {
    "regime10_scenario1": ("scenario1", "regime10", "Scenario 1: the mean under regime (1,0)."),
    "regime10_scenario3": ("scenario3", "regime10", "Scenario 3: the mean under regime (1,0)."),
    "binary": ("scenario1", "binary", "Scenario 1 with our binary outcome Y > 2, regime (1,1)."),
}
DESIGNS = {
    "one_covariate": "One period, one covariate",
    "right_terms": "One period, right models",
    "wrong_terms": "One period, wrong models",
    "scenario1": "Scenario 1",
    "scenario2": "Scenario 2",
    "scenario3": "Scenario 3",
    "series": "Scenario 1, continued",
}
WEIGHTS = {"cbps_over": "Over-identified CBPS", "stable": "Stable", "han": "Han"}


def unprinted(context: Context) -> list[Block]:
    return [
        Heading("Claimed in the paper, without a printed table"),
        Text(
            "The paper reports these results in a sentence, or in a supplement that we lack. The "
            "designs are therefore ours, and none of these numbers is in print."
        ),
        *(_other_target(context, name, *spec) for name, spec in OTHER_TARGETS.items()),
        Text(
            f"Six ways to fit the weights are compared on {SIZE} subjects. The first design is "
            "Scenario 1's first period. The next two are Kang and Schafer's, with four covariates "
            "that the analyst sees either as they are or distorted, which makes every model wrong. "
            "Stable weights balance exactly here, and Han's calibrate on the covariates."
        ),
        _rivals(context),
        Text(
            "SEAVE is then taken to its limits. Each period's model holds the covariates of all "
            "periods so far, or only the current ones. In our continuation of Scenario 1 treatment "
            "depends on the current covariate alone, so both are right. The errors are of the "
            "replicates that have a solution."
        ),
        _limits(context),
        *([] if context.missing("blackwell") else [_five_weeks(context)]),
    ]


def _measured(summary: pd.DataFrame) -> pd.DataFrame:
    return with_settings(wide(summary, MEASURES))


def _shown(table: pd.DataFrame, *labels: str) -> pd.DataFrame:
    return headed(table, {name: name for name in (*labels, *MEASURES.values())})


def _other_target(context: Context, name: str, study: str, term: str, caption: str) -> Table:
    summary = context.summary(study)
    table = _measured(summary[summary["term"] == term]).sort_values(["n", "estimator"])
    table["Estimator"] = table["estimator"].str.upper().str.replace("/", " ")
    return Table(name, caption, _shown(table, "n", "Estimator"), source=study)


def _rivals(context: Context) -> Table:
    table = _measured(context.summary("rivals"))
    table[["Mean", "method"]] = table["estimator"].str.split("/", expand=True)
    # Calibrated weights average one, so their two means are the same.
    table = table[(table["Mean"] == "sb-ipw") | table["method"].str.contains("mle|cbps")]
    order = {name: place for place, name in enumerate([*DESIGNS, *RIVALS, "ipw", "sb-ipw"])}
    table = table.sort_values(["design", "method", "Mean"], key=lambda column: column.map(order))
    table["Design"], table["Mean"] = table["design"].map(DESIGNS), table["Mean"].str.upper()
    table["Weights"] = table["method"].map(lambda name: WEIGHTS.get(name, name.upper()))
    caption = "The mean under always treating, by six kinds of weights."
    return Table("rivals", caption, _shown(table, "Design", "Weights", "Mean"), source="rivals")


def _limits(context: Context) -> Table:
    table = _measured(context.summary("limits").query("estimator == 'ipw/seave'"))
    usually_current = (table["design"] == "scenario3") & (table["term"] != "all_history")
    current = usually_current | (table["term"] == "current")
    table = table.assign(
        Design=table["design"].map(DESIGNS),
        Periods=table["periods"],
        Covariates=current.map({True: "current", False: "all so far"}),
        Ridge=(table["term"] == "ridge").map({True: f"{RIDGE:g}", False: "none"}),
    )
    labels = ["Design", "Periods", "n", "Covariates"]
    table = table.sort_values([*labels, "term"])
    caption = "SEAVE with more periods, with fewer subjects, and with a ridge to fall back on."
    return Table("limits", caption, _shown(table, *labels, "Ridge"), source="limits")


def _five_weeks(context: Context) -> Table:
    fits = context.table("election", "five_weeks")

    def result(column: str) -> pd.Series:
        return fits[column].map(lambda value: "no solution" if pd.isna(value) else f"{value:.2f}")

    table = {
        "Campaign": fits["level"].map({1: "always negative", 0: "always positive"}),
        "Weights": fits["method"].str.upper(),
        "As stated": result("refuse"),
        "Perfect predictions set to 1": result("limit"),
    }
    caption = "Election data with all five weeks: the mean vote share by SB-IPW, if there is one."
    return Table("five_weeks", caption, pd.DataFrame(table), source="election")


def nearest_cbps(context: Context) -> Table:
    fits = context.table("election", "nearest")
    fits = fits[fits["setting"].isin(["regime=111", "regime=000"])]
    table = {
        "Regime": fits["setting"].str.partition("=")[2],
        "Mean": fits["estimator"].str.partition("/")[0].str.upper(),
        "Estimate": fits["estimate"],
        "SE": fits["se"],
        "Corrected SE": fits["se_corrected"],
        "Mean weight": fits["mean_weight"],
        "Largest standardised difference": fits["imbalance"],
    }
    caption = (
        "Table 7's CBPS rows from the fit of least imbalance. The standard errors follow the "
        "paper's formulas, which assume an exact solution and so are not valid here."
    )
    return Table("nearest_cbps", caption, pd.DataFrame(table), source="election", digits=4)

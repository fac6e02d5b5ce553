"""This paper's part of the report."""

import pandas as pd

from longcausal.pipeline.context import Context
from longcausal.reporting.blocks import Block, Figure, Heading, PrintedTable, Section, Table, Text
from longcausal.reporting.measure_tables import wide, with_settings

QUESTION = (
    "Inverse probability weights from logistic regression can be wildly variable, above all when "
    "they are multiplied over time. Do weights that are instead calibrated to balance the "
    "covariates for the regime of interest (SEAVE) give steadier estimates than maximum "
    "likelihood (MLE) or the covariate balancing propensity score (CBPS)?"
)
CAPTIONS = {
    "1": "Scenario 1: the mean under regime (1,1).",
    "2": "Scenario 2: the mean under regime (1,1,1).",
    "3": "Scenario 3: the mean under regime (1,1), each period's model on its own covariates.",
    "4": "Scenario 3, with the first period's covariates also in the second model.",
    "5": "Scenario 1: the marginal structural model, with weights fitted for each regime.",
    "6": "Election data: mean Democratic vote share under negative (1) or positive (0) campaigning "
    "in weeks 1 and 5.",
    "7": "Election data: the same for weeks 1, 3 and 5.",
}
HEADINGS = {
    "bias": "Bias",
    "rmse": "RMSE",
    "mae": "MAE",
    "mcsd": "MCSD",
    "asse": "ASSE",
    "coverage": "Coverage",
    "failures": "Failures",
    "estimate": "Estimate",
    "se": "SE",
    "se_corrected": "Corrected SE",
}
EXTRAS = {
    "regime10_scenario1": ("scenario1", "regime10", "Scenario 1: the mean under regime (1,0)."),
    "regime10_scenario3": ("scenario3", "regime10", "Scenario 3: the mean under regime (1,0)."),
    "binary": ("scenario1", "binary", "Scenario 1 with the binary outcome Y > 2, regime (1,1)."),
}


def section(context: Context) -> Section:
    verdicts = context.verdicts
    blocks: list[Block] = [
        Heading("Simulations"),
        Text(
            "MAE is the median absolute error, MCSD the standard deviation over replicates and "
            "ASSE the average sandwich standard error. Plain errors treat the weights as known; "
            "corrected ones allow for their estimation. SB-IPW divides by the sum of the weights. "
            "MLE and CBPS are fitted among those still on the regime, which the text leaves open. "
            "Replicates without a solution are counted and left out."
        ),
        *(_printed(verdicts, table) for table in "12345"),
        Figure("errors", "Errors over replicates: median, quartiles, and 5% and 95% points."),
        Heading("Election data"),
        *(_printed(verdicts, table) for table in "67"),
        *_election_notes(context),
        Heading("Described in the paper, without a printed table"),
        *(_extra(context, name, *spec) for name, spec in EXTRAS.items()),
    ]
    return Section(QUESTION, _findings(context), blocks)


def _printed(verdicts: pd.DataFrame, table: str) -> PrintedTable:
    cells = verdicts[verdicts["table"] == table].copy()
    parts = cells["estimator"].str.upper().str.split("/")
    cells["Mean"], cells["Weights"] = parts.str[0], parts.str[1]
    cells["n"] = cells["Regime"] = cells["setting"].str.partition("=")[2]
    cells["Term"], cells["Estimator"] = cells["term"], cells["Mean"] + " " + cells["Weights"]
    caption = f"Table {table}. {CAPTIONS[table]}"
    if table in "67":
        cells["Statistic"] = cells["statistic"].map(HEADINGS)
        layout = ["Regime", "Weights"], ["Mean", "Statistic"]
        return PrintedTable(f"table{table}", caption, cells, *layout)
    corrected = cells["statistic"].str.endswith("_corrected")
    statistic = cells["statistic"].str.removesuffix("_corrected").map(HEADINGS)
    cells["Statistic"], cells["Errors"] = (
        statistic,
        corrected.map({True: "corrected", False: "plain"}),
    )
    rows = ["n", "Term", "Weights"] if table == "5" else ["n", "Estimator", "Errors"]
    return PrintedTable(f"table{table}", caption, cells, rows, ["Statistic"])


def _election_notes(context: Context) -> list[Block]:
    if context.missing("blackwell"):
        return []
    names = ", ".join(context.table("election", "inconsistent_races")["name"])
    return [
        Text(
            "Print appears to be truncated, not rounded. In the public file the fixed columns of "
            f"one race ({names}) hold other values in week 5; we use the file as it is. In "
            "Table 7 a covariate predicts some campaigns perfectly. They get probability 1, the "
            "limit that MLE and SEAVE tend to; the CBPS equations then have no solution."
        ),
        Figure(
            "election", "Regime (0,0): the followers' weights, and the balance that they reach."
        ),
    ]


def _extra(context: Context, name: str, study: str, term: str, caption: str) -> Table:
    summary = context.summary(study)
    shown = {"bias": "Bias", "rmse": "RMSE", "mae": "MAE", "asse": "Corrected ASSE"}
    shown |= {"coverage": "Corrected coverage", "failure_rate": "Failure rate"}
    table = with_settings(wide(summary[summary["term"] == term], shown)).sort_values(
        ["n", "estimator"]
    )
    table["Estimator"] = table["estimator"].str.upper().str.replace("/", " ")
    columns = [column for heading in shown.values() for column in (heading, f"{heading}_mcse")]
    return Table(name, caption, table[["n", "Estimator", *columns]], source=study)


def _findings(context: Context) -> list[str]:
    verdicts = context.verdicts
    agrees = verdicts["verdict"].str.startswith("reproduced")
    studies = ("scenario1", "scenario2_halved", "scenario3")
    summary = pd.concat(context.summary(study) for study in studies)
    means = summary[summary["term"].isin(["mean", "all_history"])]

    def by_estimator(statistic: str) -> pd.DataFrame:
        rows = means[means["statistic"] == statistic]
        return rows.pivot(index=["source", "setting", "term"], columns="estimator", values="value")

    rmse, coverage = by_estimator("rmse"), by_estimator("coverage")["ipw/seave"]
    gain = rmse.filter(regex="mle|cbps").min(axis=1) / rmse["ipw/seave"]
    second = verdicts[verdicts["table"] == "2"]
    findings = [
        f"{agrees.sum()} of {len(verdicts)} numbers reproduce. Calibrated (SEAVE) weights give the "
        f"smallest error in {(gain > 1).sum()} of {len(gain)} settings; the best rival's root mean "
        f"squared error is {gain.min():.1f} to {gain.max():.1f} times as large. Their corrected "
        f"95% intervals cover the truth {coverage.min():.0%} to {coverage.max():.0%} of the time.",
        f"Table 2 fits a slope of 0.5 on X1 in the mean of X2 ({second['corrected_agrees'].sum()} "
        f"of {len(second)} cells agree) better than the slope of 1 in the text "
        f"({second['stated_agrees'].sum()} agree)."
        if second["corrected_agrees"].sum() > second["stated_agrees"].sum()
        else "This run cannot tell the two readings of Table 2 apart.",
    ]
    if not context.missing("blackwell"):
        election = verdicts[verdicts["table"].isin(["6", "7"])]
        cbps = election["estimator"].str.endswith("cbps")
        findings.append(
            "In the election tables, with incumbency in place of the poll share, "
            f"{agrees[election.index[~cbps]].sum()} of {(~cbps).sum()} MLE and SEAVE cells "
            f"reproduce, and {agrees[election.index[cbps]].sum()} of {cbps.sum()} CBPS cells."
        )
    return findings

"""This paper's part of the report."""

import pandas as pd

from longcausal.papers.cho2013.claims import DESIGN_OF, REGROUPED
from longcausal.papers.cho2013.conclusions import SMALL_BIAS
from longcausal.papers.cho2013.designs import (
    CORRELATIONS,
    INDEPENDENCE,
    LARGER_SIZES,
    PRINTED_RHO,
    SIZES,
    VISITS,
)
from longcausal.papers.cho2013.exhibits import NAMES, growing, results
from longcausal.pipeline.context import Context
from longcausal.reporting.blocks import Block, Figure, Heading, PrintedTable, Section, Table, Text
from longcausal.reporting.measure_tables import with_settings

QUESTION = (
    "When a covariate's earlier values also predict the outcome, a GEE is consistent only with "
    "the independence working correlation. Do quadratic inference functions (QIF), which weigh "
    "their moments by the data, escape that bias?"
)
MEASURES = {
    ("intercept", "bias"): "Intercept bias",
    ("x", "bias"): "Slope bias",
    ("all", "mse"): "MSE",
    ("all", "sre"): "SRE",
}
GROWING = f"Setting 1 with rho = {PRINTED_RHO} and t = {VISITS[0]}"


def section(context: Context) -> Section:
    table, verdicts = results(context), context.verdicts
    remedy = _columns(growing(table), ["n", "Estimator"], ["Slope bias", "Slope SRE", "Coverage"])
    failed = table["Failure rate"].max()
    blocks: list[Block] = [
        Heading("The printed tables"),
        Text(
            "The outcome is x plus the previous x plus noise, and the model holds only the "
            "current x, whose true slope is 1 + rho. MSE sums both coefficients' squared errors, "
            "and SRE is independence's MSE over the estimator's. The text defines the QIF as the "
            "minimum of Q; every reading here iterates its estimating equation, as R's qif does. "
            + (f"At most {failed:.1%} of a cell's fits failed." if failed else "No fit failed.")
        ),
        *(_printed(verdicts, name) for name in DESIGN_OF),
        *_singularity(context),
        Heading("The inconsistency, and a remedy"),
        Text(
            "A residual here is related to earlier values of x but not to later ones, which makes "
            "x of type II in Lai and Small's terms. The type II QIF, which is not in the paper, "
            "keeps only the moments that pair a residual with the current or a later x."
        ),
        Figure("inconsistency", f"{GROWING}. Bars are 95% Monte Carlo intervals."),
        Table("remedy", f"{GROWING}, as the sample grows.", remedy, source="settings"),
        Heading("Described in the paper, without a printed table"),
        Figure("autocorrelation", f"Bias at each autocorrelation, with {SIZES[-1]} subjects."),
        *(_unprinted(table, rho) for rho in CORRELATIONS if rho != PRINTED_RHO),
    ]
    return Section(QUESTION, _findings(context, table), blocks)


def _columns(table: pd.DataFrame, labels: list[str], measures: list[str]) -> pd.DataFrame:
    return table[[*labels, *(column for m in measures for column in (m, f"{m}_mcse"))]]


def _printed(verdicts: pd.DataFrame, name: str) -> PrintedTable:
    cells = with_settings(verdicts[verdicts["table"] == name])
    cells["Estimator"] = cells["estimator"].map(NAMES)
    cells["Measure"] = [
        MEASURES[key] for key in zip(cells["term"], cells["statistic"], strict=True)
    ]
    cells["n"], cells["t"] = "n = " + cells["n"].astype(str), "t = " + cells["t"].astype(str)
    caption = f"Table {name}. Setting {DESIGN_OF[name]}, rho = {PRINTED_RHO}."
    key = f"table{name.replace('.', '_')}"
    return PrintedTable(key, caption, cells, ["Estimator", "Measure"], ["n", "t"])


def _unprinted(table: pd.DataFrame, rho: float) -> Table:
    """Both readings side by side, one row a setting and QIF."""
    rows = table[table["rho"] == rho].rename(columns={"design": "Setting"})
    labels, measures = ["Setting", "t", "n", "estimator"], ["Slope bias", "MSE", "SRE"]
    other = rows[rows["estimator"].str.endswith("/regrouped")]
    other = other.assign(estimator=other["estimator"].str.removesuffix("/regrouped"))
    other = (
        _columns(other, labels, ["Slope bias", "SRE"]).set_index(labels).add_prefix("Regrouped: ")
    )
    stated = rows[rows["estimator"].isin([INDEPENDENCE, "qif/ar1", "qif/exchangeable"])]
    frame = _columns(stated, [*labels, "Estimator"], measures).join(other, on=labels)
    caption = f"Both settings at rho = {rho}, with clusters as stated and regrouped."
    return Table(f"rho{rho * 10:02.0f}", caption, frame.drop(columns="estimator"), "settings")


def _singularity(context: Context) -> list[Block]:
    ranks = context.table("singularity", "ranks")
    frame = {
        "Basis": ("qif/" + ranks["corr"]).map(NAMES),
        "t": ranks["t"],
        "Moments": ranks["moments"],
        "Rank": ranks["rank"],
        "Correlation of the intercept's two moments": ranks["correlation"],
    }
    return [
        Text(
            "The QIF inverts the covariance of its moments. If every subject has the same visits, "
            "the exchangeable basis makes one moment of the intercept a multiple of the other, so "
            "that covariance has no inverse. We drop the redundant moment. Inverting the whole "
            "matrix gives rounding noise that depends on the processor, so we do not run it."
        ),
        Table(
            "ranks",
            f"The rank of the moments' covariance in one sample of {SIZES[-1]} subjects.",
            pd.DataFrame(frame),
            source="singularity",
            digits=4,
        ),
    ]


def _findings(context: Context, table: pd.DataFrame) -> list[str]:
    n = LARGER_SIZES[-1]
    largest = growing(table).query("n == @n").set_index("estimator")
    plain, typed = largest.loc["qif/ar1"], largest.loc["qif/ar1/type2"]
    biased = "stays biased" if abs(plain["Slope bias"]) > SMALL_BIAS else "is nearly unbiased"
    cured = "removes" if abs(typed["Slope bias"]) < SMALL_BIAS else "does not remove"
    findings = [
        f"The QIF {biased} in a large study. With {n:,} subjects and the AR(1) basis, it puts a "
        f"true slope of {1 + PRINTED_RHO} at {1 + PRINTED_RHO + plain['Slope bias']:.2f}."
    ]
    if REGROUPED in context.shown_departures:
        findings.append(
            "The paper's tables do not show that bias. They fit a simulation in which the rows "
            "were sorted by visit and not by subject, so that each cluster held different people."
        )
    if singular := (context.verdicts["cause"] == "singular-moments").sum():
        findings.append(
            f"In the exchangeable rows, {singular} numbers differ from ours. The method as stated "
            "there inverts a matrix that has no inverse, which may be the cause."
        )
    return [
        *findings,
        f"Keeping only the valid moments, which the paper does not try, {cured} the bias. The "
        f"slope is then {typed['Slope SRE']:.2f} times as efficient as under independence.",
    ]

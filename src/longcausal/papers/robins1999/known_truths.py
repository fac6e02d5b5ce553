"""The part of the report that tries the paper's theory in worlds of our own design."""

from collections.abc import Iterator

from longcausal.papers.robins1999 import conditional, designs, exhibits, null_tests, propositions
from longcausal.papers.robins1999.display import ESTIMATE, TEST, Display
from longcausal.papers.robins1999.regressions import STAY_LEVEL
from longcausal.pipeline.context import Context
from longcausal.reporting.blocks import Block, Heading, Table, Text
from longcausal.reporting.measure_tables import headed, wide
from longcausal.simulation.targets.sustained import TERM

OURS = "(our design, not in print)"
ESTIMATORS = {"gformula": "G-formula", "msm": "MSM", "snmm": "SNMM"}
ESTIMATORS |= {f"gee/{corr}": f"GEE, {corr}" for corr in ("independence", "exchangeable")}
WORKING = {"gee/independence": "Independence", "gee/exchangeable": "Exchangeable, estimated"}
WORKING |= {"gee/rho=0.5": "Exchangeable, held at 0.5"}
CONDITIONS = {"14": "No persistence (14)", "15": "No feedback (15)", "neither": "Neither"}
TESTS = {"5": "Unadjusted (5)", "21": "Adjusted (21)", "one_lag": "Yesterday only"}
TESTS |= {"gformula": "G-formula (24)"}
EFFECTS = {"null": "None", "null_23": "None, and no confounding (23)"}
EFFECTS |= {"delayed": "After two days", "next_day": "The next day"}
PAIR_WORLDS = {"neither": "Neither persists nor feeds back", "persistence": "Persists"}
PAIR_WORLDS |= {"feedback": "Feeds back", "both": "Does both"}
LAGS = {"stress_lag1": "Stress (t - 1)", "illness_lag1": "Illness (t - 1)"}


def known_truths(show: Display) -> Iterator[Block]:
    for part in (_valid_gee, _all_methods, _null_tests, _conditional):
        yield from part(show.context)
    yield from _severity(show)


def _valid_gee(context: Context) -> Iterator[Block]:
    rows = exhibits.propositions(context)
    rows = rows.assign(
        condition=rows["condition"].map(CONDITIONS),
        estimator=rows["estimator"].map(WORKING),
        effect=rows["effect"] * sum(propositions.BY_LAG),
        valid=rows["valid"].map({True: "Yes", False: "Not promised"}),
    )
    headings = {"effect": "True effect", "condition": "Condition", "estimator": "Correlation"}
    headings |= {"valid": "Valid in theory", "limit": "Large-sample bias", "bias": "Bias"}
    yield Heading(f"When a GEE is valid {OURS}")
    yield Text(
        "Propositions 3 to 6 say that any GEE is valid without feedback, and that an independence "
        "GEE is valid without persistence. In these worlds model 12 gives the true chance of "
        "illness under any course of stress. The large-sample bias is an exact sum over every "
        f"history. Each simulated study has {propositions.PAIRS} pairs over {propositions.DAYS} "
        "days. Where the true effect is 0, coverage is the share of studies that rightly find none."
    )
    yield Table(
        "propositions",
        "The GEE's log odds ratio of constant stress.",
        headed(rows, headings | {"coverage": "Coverage", "failure_rate": "Failure rate"}),
        "propositions",
    )


def _all_methods(context: Context) -> Iterator[Block]:
    summary = context.summary("feedback").query(f"term == {TERM!r}")
    shown = {"bias": "Bias", "mcsd": "SD", "asse": "Mean SE", "coverage": "Coverage"}
    table = wide(summary, shown | {"failure_rate": "Failure rate"}).set_index("estimator")
    table = table.loc[list(ESTIMATORS)].rename(index=ESTIMATORS).drop(columns=["setting", "term"])
    yield Heading(f"The methods under feedback {OURS}")
    yield Table(
        "feedback",
        f"{summary['replicates'].max():,} simulated studies of {designs.WORLD.subjects} pairs over "
        f"{designs.WORLD.visits} days, in which illness raises stress and every model is right. "
        f"The true effect of constant stress is {designs.WORLD.by_lag.sum():.3f}.",
        table.reset_index(names="Estimator"),
        "feedback",
    )


def _null_tests(context: Context) -> Iterator[Block]:
    rows = context.table("theory", "tests").replace({"world": EFFECTS, "test": TESTS})
    headings = {"world": "Effect of stress", "test": "Test", "large_sample": "In theory"}
    yield Heading(f"Testing for any effect {OURS}")
    yield Text(
        "Section 6.1 says that no ordinary regression can test for an effect once a confounder "
        "changes over time. Here a symptom follows from stress and from a child's unrecorded "
        "frailty, and adds to the next day's stress. Leaving it out confounds the later stress, "
        "and adjusting for it ties the earlier stress to frailty. No regression is misspecified. "
        f"There are {rows['replicates'].max():,} studies of {null_tests.PAIRS:,} pairs over three "
        "days."
    )
    yield Table(
        "null_tests",
        "The share of studies in which a 5% test finds an effect.",
        headed(rows, headings | {"rejected": "Simulated", "failed": "Failed fits"}),
        "theory",
    )


def _conditional(context: Context) -> Iterator[Block]:
    rows = context.table("theory", "conditional").replace({"world": PAIR_WORLDS, "term": LAGS})
    headings = {"world": "Illness", "term": "Term", "truth": "Truth", "limit": "Limit"}
    yield Heading(f"Comparisons within a pair {OURS}")
    yield Text(
        "Section 7 says that conditional logistic regression cannot remove lasting differences "
        "between pairs, because a day's illness is both an outcome and a later day's predictor. "
        f"We fit the true model to every possible history of {conditional.DAYS} days, weighted by "
        "its chance, and treat earlier illness as any other covariate, as software does."
    )
    caption = "Log odds ratios of conditional logistic regression in an endless sample."
    yield Table("conditional", caption, headed(rows, headings), "theory")


def _severity(show: Display) -> Iterator[Block]:
    pairs = show.context.table("severity", "effects")["pairs"][0]
    found = show.context.table("severity", "coefficient").iloc[0]
    yield Heading(f"Severity of illness {OURS}")
    yield Text(
        f"The public file has no severity, so this analysis runs on {pairs:,} simulated pairs in "
        "which severe illness lasts longer and adds to stress. It says nothing about the real "
        "diaries. The coefficient of severity in the model of stress is "
        f"{exhibits.with_interval(found)}, where the truth is {found['truth']:g}."
    )
    yield show.table("severity", "tests", "Is severity a confounder?", TEST)
    columns = {"models": "Models", "term": "Term", **ESTIMATE, "truth": "Truth"}
    yield show.table("severity", "effects", "The g-formula with and without severity.", columns)

    terms = show.context.table("severity", "elimination")
    real, idle = (terms.loc[(terms["truth"] != 0) == kind, "dropped"] for kind in (True, False))
    yield Text(
        "The paper pruned models 25 and 26 by backward elimination. In these diaries it keeps "
        f"{(~real).sum()} of the {len(real)} terms that matter, and drops {idle.sum()} of the "
        f"{len(idle)} that do not. About {STAY_LEVEL:.0%} of those should stay by chance."
    )
    columns = {"model": "Model", "term": "Term", "truth": "True coefficient", "p_value": "Last p"}
    terms = terms.assign(fate=terms["dropped"].map({True: "Dropped", False: "Kept"}))
    caption = "Backward elimination on models 25 and 26."
    yield show.table("severity", "elimination", caption, columns | {"fate": "Result"}, terms)

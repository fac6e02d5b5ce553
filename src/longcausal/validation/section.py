"""The report of the validation."""

from collections.abc import Mapping

import pandas as pd

from longcausal.pipeline.context import Context
from longcausal.reporting.blocks import Block, Bullets, Figure, Heading, Section, Table, Text
from longcausal.reporting.measure_tables import headed
from longcausal.validation.findings import findings
from longcausal.validation.plan import CHECKS, INTERVALS
from longcausal.validation.results import check_table, interval_table

_SHARES = ("coverage", "warned", "refused", "silent_miss", "decided")
_CELL = {"call": "Call", "world": "World", "term": "Term"}
_WORLDS = (
    "A world's name gives its subjects x visits. Every model that a call fits is right in its "
    "world, except where the call's name says otherwise or the power of a check is measured.",
    "L(g): v and each e are standard normal, x = 0.5 lag(x) - 0.5 lag(a) + 0.3 v + e, "
    "P(a = 1) = expit(-0.2 + g x + 0.3 v + 0.8 lag(a)), and y = a + x + 0.5 v + e. The effects of "
    "a are 1, -0.5, -0.25, ... at lags 0, 1, 2, ... With feedback, a also responds to lag(y).",
    "Coin: the same, but a fair coin sets each treatment.",
    "Trial: two equal arms, and y = 0.2 time + 0.3 arm time + 0.5 x, with errors of variance 2 and "
    "correlation 0.5. In the binary trial that is the log odds.",
    "Dose(g): as L(g), but the treatment is an amount, a = g x + 0.2 v + 0.4 lag(a) + e.",
    "Varied(g): a point treatment with P(a = 1) = expit(-0.7 + g x + 0.3 v) and the effect 1 + x.",
    "Curved: treatment and the final outcome both rise with |x|, so models linear in x are wrong.",
    "S(g): an event with the hazard expit(-2.2 + 0.6 x - 0.5 a), a competing event and censoring "
    "that also depend on x and a, and a treatment that tends to last, lowers the next x, and has "
    "log odds that rise by g for each unit of x. Censoring is marked by a column, or else rows are "
    "absent. The rule treats from the first period with x above 0.5. A restricted term is of the "
    "mean time lost to the event, or free of it where the competing event is eliminated. The "
    "logistic regressions of tmle are only nearly right there, as they are in L(g).",
    "Event trial: the same, but one fair coin sets the treatment, and censoring is by chance.",
    "Dropout is by chance, by arm alone (arm-led), after high outcomes (moderate or strong), or "
    "after high outcomes in one arm and low ones in the other (opposite).",
)


def intervals_of(context: Context) -> pd.DataFrame:
    return interval_table(pd.concat(context.summary(study.name) for study in INTERVALS))


def _shown(rows: pd.DataFrame, headings: Mapping[str, str]) -> pd.DataFrame:
    """Those columns under their headings, each with its error, and shares as percentages."""
    shares = {name: 100 * rows[name] for name in rows if name.removesuffix("_mcse") in _SHARES}
    return headed(rows.assign(**shares), headings)


def _interval_blocks(intervals: pd.DataFrame) -> list[Block]:
    bias = {"truth": "Truth", "bias": "Bias", "standardised_bias": "Bias / SD"}
    bias |= {"unbiased": "Unbiased", "refused": "Refused %", "replicates": "Runs"}
    covering = {"vcov": "vcov", "coverage": "Covers %", "width": "Median width"}
    covering |= {"width_ratio": "Width / default", "warned": "Warns %", "refused": "Refused %"}
    covering |= {"silent_miss": "Misses unwarned %"}
    return [
        Heading("Intervals"),
        Figure("coverage", "Each cell, with two Monte Carlo errors. Dashed lines are the bounds."),
        Table(
            "intervals",
            "The 95% intervals, with Monte Carlo errors. Coverage and width are of the runs that "
            "gave an answer. Warnings, refusals and misses are shares of all runs.",
            _shown(intervals, _CELL | covering),
        ),
        Heading("Bias"),
        Table(
            "bias",
            "The bias of the runs that gave an answer, also over their standard deviation.",
            _shown(intervals[intervals["vcov"] == "default"], _CELL | bias),
        ),
    ]


def _check_blocks(checks: pd.DataFrame) -> list[Block]:
    headings = _CELL | {"term": "Check", "warned": "Warns %", "decided": "Gives a verdict %"}
    size = (
        'Size: how often a check warns where its condition holds. "library" counts the '
        'warnings of the call itself, and "any" those of all checks and the library together.'
    )
    power = "Power: how often a check warns where its condition fails."
    return [
        Heading("The checks of analyze"),
        Table("size", size, _shown(checks[~checks["ought"]], headings), CHECKS.name),
        Table("power", power, _shown(checks[checks["ought"]], headings), CHECKS.name),
    ]


def section(context: Context) -> Section:
    intervals, checks = intervals_of(context), check_table(context.summary(CHECKS.name))
    runs = f"{intervals['replicates'].min():,} to {intervals['replicates'].max():,}"
    return Section(
        "Do the intervals cover the truth, and does the library warn where they do not? Every "
        f"estimator ran through its public function, {runs} times in each world.",
        findings(intervals, checks),
        [
            Heading("The worlds"),
            Bullets(_WORLDS),
            *_interval_blocks(intervals),
            *_check_blocks(checks),
            Text("Every run's estimate, limits and warnings are in replicates.parquet."),
        ],
    )

"""The findings that open this paper's part of the report."""

import pandas as pd

from longcausal.pipeline.context import Context
from longcausal.simulation.targets.sustained import TERM


def with_interval(row: pd.Series) -> str:
    return f"{row['estimate']:.3f} (95% interval {row['conf_low']:.3f} to {row['conf_high']:.3f})"


def findings(context: Context) -> list[str]:
    effects = context.table("effects", "effects").query(
        f"reading == 'corrected' and term == {TERM!r}"
    )
    formula, later, marginal = (
        effects.set_index("analysis").loc[name] for name in ("gformula", "reversed", "gee")
    )
    methods = context.table("methods", "comparison").set_index("method")
    cell = "setting == 'model=19' and term == 'difference' and statistic == 'estimate'"
    printed = context.verdicts.query(cell)["printed"].item()
    beside = "" if context.missing("mscm") else f", with employment as coded; print has {printed}"
    gap = marginal["estimate"] - formula["estimate"]
    where = "In the simulated diaries" if context.missing("mscm") else "In the public diaries"
    return [
        _agreement(context),
        f"{where}, constant stress changes the share of ill children by {with_interval(formula)} "
        f"for the paper's profile{beside}. "
        f"The GEE gives {marginal['estimate']:.3f}, {abs(gap):.3f} "
        f"{'more' if gap > 0 else 'less'}. With stress first within a day the effect is "
        f"{later['estimate']:.3f}.",
        f"{where}, the effect over all pairs is "
        f"{methods['estimate']['G-formula, model 19']:.3f} by "
        f"the g-formula, {methods['estimate']['MSM, daily weights']:.3f} by the MSM and "
        f"{methods['estimate']['SNMM, multiplicative']:.3f} by the SNMM. Allowing for lasting "
        "differences between pairs by random intercepts gives "
        f"{with_interval(methods.loc['G-formula, random intercepts'])}.",
        _coverage(context.summary("feedback")),
    ]


def _agreement(context: Context) -> str:
    if context.missing("mscm"):
        return (
            "The diaries could not be had, so no number was checked. Every analysis ran on "
            "diaries simulated from the printed models."
        )
    counts = context.verdicts["verdict"].value_counts()
    return (
        f"The public file is another extract of the study. Of {counts.sum()} printed numbers, "
        f"{counts.get('compatible', 0)} are compatible with it, {counts.get('differs', 0)} differ, "
        f"and {counts.get('not_checkable', 0)} need the severity of illness, which it lacks."
    )


def _coverage(summary: pd.DataFrame) -> str:
    rows = summary[(summary["statistic"] == "coverage") & (summary["term"] == TERM)]
    covers = rows.set_index("estimator")["value"]
    return (
        f"In a simulated world with feedback, 95% intervals cover the true effect "
        f"{covers['gformula']:.0%} of the time for the g-formula, {covers['msm']:.0%} for the MSM, "
        f"{covers['snmm']:.0%} for the SNMM and {covers['gee/independence']:.0%} for the GEE."
    )

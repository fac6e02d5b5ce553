"""The results as the conclusions, the figures and the section all read them."""

import pandas as pd

from longcausal.pipeline.context import Context
from longcausal.reporting.measure_tables import wide
from longcausal.simulation.targets.sustained import TERM


def with_interval(row: pd.Series) -> str:
    return f"{row['estimate']:.3f} (95% interval {row['conf_low']:.3f} to {row['conf_high']:.3f})"


def effects(context: Context, employment: str = "corrected") -> pd.DataFrame:
    """The effect of constant stress for the paper's profile, by analysis.

    Every unqualified effect has employment as the file codes it, like the verdicts.
    """
    rows = context.table("effects", "effects").query(f"term == {TERM!r} and formula == 'corrected'")
    return rows[rows["reading"] == employment].set_index("analysis")


def eliminated_means(context: Context) -> pd.DataFrame:
    """Each running mean at the last step of backward elimination that holds it."""
    last = context.table("regressions", "elimination").groupby("term").last()
    return last[last.index.str.startswith("past_mean")]


def dropped_means(context: Context) -> str:
    count = eliminated_means(context)["dropped"].sum()
    return f"{('neither', 'one', 'each')[count]} of the two running means"


def propositions(context: Context) -> pd.DataFrame:
    """Each GEE's limit and measures for the effect, and whether the paper says it is `valid`."""
    measures = ("bias", "coverage", "failure_rate")
    simulated = wide(context.summary("propositions"), {name: name for name in measures})
    table = context.table("theory", "gee").merge(simulated).query(f"term == {TERM!r}")
    independent = (table["condition"] == "14") & (table["estimator"] == "gee/independence")
    return table.assign(
        limit=table["limit"].round(6) + 0.0, valid=independent | (table["condition"] == "15")
    )


def rejections(context: Context) -> pd.DataFrame:
    return context.table("theory", "tests").set_index(["world", "test"])

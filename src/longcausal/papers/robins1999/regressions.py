"""Tables 1 to 4, the test of the causal null, and the search that leads to model 19."""

from collections.abc import Sequence
from itertools import combinations, product

import numpy as np
import pandas as pd

from longcausal.core.families import BINOMIAL
from longcausal.data.design import Expression
from longcausal.data.panel import Panel
from longcausal.diagnostics.added_terms import AddedTerms, NestedRegression
from longcausal.diagnostics.feedback.api import FeedbackTests, feedback_tests
from longcausal.papers.robins1999 import models as m
from longcausal.papers.robins1999.diaries import diaries
from longcausal.pipeline.context import Context

STAY_LEVEL = 0.15
TABLE_OF = {"future_treatment": "2", "feedback": "3", "outcome_history": "4"}
# The mean of earlier stress is 0 on the first day, and after it needs a day that was recorded.
HAS_MEAN = f"(day == {m.FIRST_DAY}) | (past_sum(recorded, 4) > 0)"
TESTS = {
    "future_treatment": {"model": m.MODEL_12, "added": "stress"},
    "feedback": {"model": m.formula("stress", *m.STRESS_PAST), "added": "illness"},
    "outcome_history": {"model": m.formula("illness", *m.STRESS_PAST), "added": "lag(illness)"},
    "causal_null": {
        "model": m.formula("illness", *m.ILLNESS_PAST),
        "added": " + ".join(m.STRESS_PAST),
    },
}


def analyse(context: Context) -> dict[str, pd.DataFrame]:
    return tables(diaries(context))


def tables(data: pd.DataFrame) -> dict[str, pd.DataFrame]:
    data = data.assign(recorded=data["stress"].notna())
    found = {"stated": _tests(m.as_stated(data)), "corrected": _tests(data)}
    name_of = {typed: name for name, typed in m.TERMS.items()}
    coefficients = pd.concat(
        tests.fits[condition].tidy().assign(table=table, reading=reading)
        for reading, tests in found.items()
        for condition, table in TABLE_OF.items()
    )
    panel = Panel(data, **m.PANEL)
    everything = [*m.STRESS_PAST, *m.ILLNESS_PAST, *m.COVARIATES]
    return {
        "proportions": _proportions(Panel(m.as_stated(data), **m.PANEL)),
        "coefficients": coefficients.assign(term=coefficients["term"].map(name_of)),
        "tests": found["corrected"].tidy(),
        "conclusion": pd.DataFrame({"text": [found["corrected"].conclusion]}),
        "interactions": _interactions(panel, everything),
        "elimination": _elimination(panel, everything),
    }


def _tests(data: pd.DataFrame) -> FeedbackTests:
    models = {
        name: test | ({"where": HAS_MEAN} if "past_mean" in test["model"] else {})
        for name, test in TESTS.items()
    }
    options = {"models": models, "where": f"day >= {m.FIRST_DAY}", "test": "lr", **m.PANEL}
    return feedback_tests(m.MODEL_12, data, treatment="stress", **options)


def _column(panel: Panel, term: str) -> np.ndarray:
    return Expression(term, panel.data.columns).on(panel)


def _proportions(panel: Panel) -> pd.DataFrame:
    days = panel.numbers("day") >= m.FIRST_DAY
    names = ["illness", "stress_lag1", "stress_lag2", "stress_lag3", *m.COVARIATES]
    shares = [np.nanmean(_column(panel, m.TERMS[name])[days]) for name in names]
    return pd.DataFrame({"term": names, "estimate": shares})


def _regression(
    panel: Panel, base: Sequence[str], added: Sequence[str], rows: np.ndarray
) -> NestedRegression:
    columns = [{term: _column(panel, term) for term in terms} for terms in (base, added)]
    columns[0] = {"Intercept": np.ones(panel.rows), **columns[0]}
    outcome = panel.numbers("illness")
    return AddedTerms("model of illness", outcome, BINOMIAL, *columns, panel, rows).regression()  # type: ignore[call-arg,arg-type]


def _complete(panel: Panel, terms: Sequence[str]) -> np.ndarray:
    return ~np.isnan(sum(_column(panel, term) for term in terms)) & (_column(panel, HAS_MEAN) == 1)


def _interactions(panel: Panel, terms: Sequence[str]) -> pd.DataFrame:
    """Each kind of term that the paper says it tried, added alone to model 17."""
    pairs = [
        *product(["day"], [m.STRESS_LAGS[0], m.ILLNESS_LAGS[0]]),
        *combinations(m.STRESS_LAGS, 2),
        *product(m.STRESS_LAGS, [*m.ILLNESS_LAGS, *m.COVARIATES]),
    ]
    complete, rows = _complete(panel, terms), []
    for term in ["day", *map(" * ".join, pairs)]:
        base = [*terms, "day"] if term.startswith("day *") else terms
        regression = _regression(panel, base, [term], complete)
        fit = regression.fit(robust=False)
        rows.append((term, fit.params[term], fit.bse[term], regression.test("lr", fit).p_value))
    table = pd.DataFrame(rows, columns=["term", "estimate", "std_error", "p_value"])
    return table.sort_values("p_value", ignore_index=True)


def _elimination(panel: Panel, terms: Sequence[str]) -> pd.DataFrame:
    """Drop the term of model 17 with the largest Wald p-value until all are below the level.

    Every term's p-value at every step, on model 17's rows.
    """
    kept, complete = list(terms), _complete(panel, terms)
    steps: list[pd.DataFrame] = []
    while kept:
        p_values = _regression(panel, kept, [], complete).fit(robust=False).pvalues[kept]
        dropped = (p_values == p_values.max()) & (p_values > STAY_LEVEL)
        columns = {"term": kept, "p_value": p_values.to_numpy(), "dropped": dropped.to_numpy()}
        steps.append(pd.DataFrame(columns).assign(step=len(steps) + 1))
        if not dropped.any():
            break
        kept.remove(dropped.idxmax())
    return pd.concat(steps, ignore_index=True)

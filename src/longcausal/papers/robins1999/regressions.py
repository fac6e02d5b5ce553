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

SEARCH_LEVEL, STAY_LEVEL = 0.1, 0.15
# Table 1 says that it is over all days. Its first four proportions are those of days 4 to 12.
LAST_DAYS = {"stated": m.LAST_DAY, "corrected": 12}
DAILY = ["illness", "stress_lag1", "stress_lag2", "stress_lag3"]
TABLE_OF = {"future_treatment": "2", "feedback": "3", "outcome_history": "4"}
# The mean of earlier stress is 0 on the first day, and after it needs a day that was recorded.
HAS_MEAN = f"(day == {m.FIRST_DAY}) | (past_sum(recorded, 4) > 0)"
# Each test's response, its terms beside the covariates, and the terms that it adds.
NESTED = {
    "future_treatment": ("illness", m.STRESS_LAGS, ["stress"]),
    "feedback": ("stress", m.STRESS_PAST, ["illness"]),
    "outcome_history": ("illness", m.STRESS_PAST, ["lag(illness)"]),
    "causal_null": ("illness", m.ILLNESS_PAST, m.STRESS_PAST),
}
TESTS = {
    name: {"model": m.formula(response, *terms), "added": " + ".join(added)}
    for name, (response, terms, added) in NESTED.items()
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
        "proportions": _proportions(data),
        "coefficients": coefficients.assign(term=coefficients["term"].map(name_of)),
        "tests": found["corrected"].tidy(),
        "conclusion": pd.DataFrame({"text": [found["corrected"].conclusion]}),
        "interactions": _interactions(panel, everything),
        "elimination": elimination(panel, "illness", everything, _complete(panel, everything)),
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


def table_1_rows(data: pd.DataFrame) -> pd.DataFrame:
    """What Table 1 averages, for every pair, indexed by day."""
    panel = Panel(m.as_stated(data), **m.PANEL)
    columns = {name: _column(panel, m.TERMS[name]) for name in (*DAILY, *m.COVARIATES)}
    return pd.DataFrame(columns, index=panel.numbers("day")).sort_index(kind="stable")


def _proportions(data: pd.DataFrame) -> pd.DataFrame:
    rows = table_1_rows(data)
    shares = {reading: rows.loc[m.FIRST_DAY : last].mean() for reading, last in LAST_DAYS.items()}
    return pd.concat(shares, names=["reading", "term"]).reset_index(name="estimate")


def printed_models(data: pd.DataFrame) -> dict[str, NestedRegression]:
    """The rows and columns of Tables 2 to 4, for refitting them to some of the pairs."""
    panel = Panel(data.assign(recorded=data["stress"].notna()), **m.PANEL)
    days, models = panel.numbers("day") >= m.FIRST_DAY, {}
    for condition, table in TABLE_OF.items():
        response, terms, added = NESTED[condition]
        rows = days & (_column(panel, HAS_MEAN) == 1) if m.TERMS["stress_mean"] in terms else days
        models[table] = _regression(panel, response, [*terms, *m.COVARIATES], added, rows)
    return models


def _regression(
    panel: Panel, response: str, base: Sequence[str], added: Sequence[str], rows: np.ndarray
) -> NestedRegression:
    columns = [{term: _column(panel, term) for term in terms} for terms in (base, added)]
    columns[0] = {"Intercept": np.ones(panel.rows), **columns[0]}
    label, outcome = f"model of {response}", panel.numbers(response)
    return AddedTerms(label, outcome, BINOMIAL, *columns, panel, rows).regression()  # type: ignore[call-arg,arg-type]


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
        regression = _regression(panel, "illness", base, [term], complete)
        fit = regression.fit(robust=False)
        rows.append((term, fit.params[term], fit.bse[term], regression.test("lr", fit).p_value))
    table = pd.DataFrame(rows, columns=["term", "estimate", "std_error", "p_value"])
    return table.sort_values("p_value", ignore_index=True)


def elimination(
    panel: Panel, response: str, terms: Sequence[str], rows: np.ndarray
) -> pd.DataFrame:
    """Drop the term with the largest Wald p-value until all are below the level.

    Every term's p-value at every step, always on the same `rows`.
    """
    kept = list(terms)
    steps: list[pd.DataFrame] = []
    while kept:
        p_values = _regression(panel, response, kept, [], rows).fit(robust=False).pvalues[kept]
        dropped = (p_values == p_values.max()) & (p_values > STAY_LEVEL)
        columns = {"term": kept, "p_value": p_values.to_numpy(), "dropped": dropped.to_numpy()}
        steps.append(pd.DataFrame(columns).assign(step=len(steps) + 1))
        if not dropped.any():
            break
        kept.remove(dropped.idxmax())
    return pd.concat(steps, ignore_index=True)

"""The regressions on the real diaries, refitted by statsmodels from columns made with pandas."""

from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats
from scipy.special import expit

from longcausal.crosscheck.correlated import exchangeable
from longcausal.crosscheck.fits import Refit, clustered, logit
from longcausal.crosscheck.pairs import beside, rows_of
from longcausal.papers.robins1999.models import COVARIATES, FIRST_DAY, LAST_DAY, PROFILE, TERMS
from longcausal.pipeline.context import Context

# Columns are named as the stored tables name their terms.
STRESS = ["lag(stress)", "lag(stress, 2)", "lag(stress, 3)"]
ILLNESS = ["lag(illness)", "lag(illness, 2)"]
STRESS_PAST, ILLNESS_PAST = [*STRESS, "past_mean(stress, 4)"], [*ILLNESS, "past_mean(illness, 3)"]
BASE = ["Intercept", *COVARIATES]
MODEL_12, MODEL_19 = [*BASE, *STRESS], [*BASE, *STRESS, *ILLNESS]
MODEL_17 = [*BASE, *STRESS_PAST, *ILLNESS_PAST]
# Each test's response, its terms, and those that it adds.
TESTS = {
    "future_treatment": ("illness", MODEL_12, ["stress"]),
    "feedback": ("stress", [*BASE, *STRESS_PAST], ["illness"]),
    "outcome_history": ("illness", [*BASE, *STRESS_PAST], ILLNESS[:1]),
    "causal_null": ("illness", [*BASE, *ILLNESS_PAST], STRESS_PAST),
}
TABLES = {"2": "future_treatment", "3": "feedback", "4": "outcome_history"}
LONG_RUN, WEEK = ["never", "always", "always - never"], 6


def refit_diaries(context: Context, real: pd.DataFrame) -> Iterator[pd.DataFrame]:
    days = real.rename(columns={"emp": "employed", "race": "nonwhite", "housesize": "household"})
    days = days[days["day"] <= LAST_DAY].sort_values(["id", "day"], ignore_index=True)
    data = _with_history(days)
    readings = {"stated": data.assign(employed=1 - data["employed"]), "corrected": data}
    stored = partial(context.table, "regressions")
    refits = {
        ("regressions", "coefficients"): _tables(readings),
        ("regressions", "tests"): _tests(data),
        ("regressions", "interactions"): _interactions(data, stored("interactions")["term"]),
        ("regressions", "elimination"): _elimination(data, stored("elimination")),
        ("effects", "model19"): [rows_of(_gee(data, MODEL_19), MODEL_19, "std_error")],
        ("effects", "effects"): _effects(readings),
        ("effects", "profiles"): _profiles(data),
        ("methods", "comparison"): _methods(data, _weighted(days)),
        ("by_day", "coefficients"): [_model_27(_weighted(days))],
    }
    for (step, table), rows in refits.items():
        yield beside(step, context.table(step, table), rows)


def _with_history(days: pd.DataFrame, fill: float = np.nan) -> pd.DataFrame:
    """Every pair has a row for every day. A lag is `fill` before the first."""
    made: dict[str, Any] = {"Intercept": 1.0}
    for name, skip in {"stress": 4, "illness": 3}.items():
        by_pair = days[name].groupby(days["id"])
        for k in range(1, WEEK + 1):
            made[f"lag({name}{f', {k}' * (k > 1)})"] = by_pair.shift(k, fill_value=fill)
        running = by_pair.expanding().mean().groupby("id").shift(skip).droplevel("id")
        made[f"past_mean({name}, {skip})"] = running.fillna(0.0)
        made[f"has_{name}_mean"] = running.notna() | (days["day"] == FIRST_DAY)
    return days.assign(**made)


def _rows(data: pd.DataFrame, *needed: str) -> pd.DataFrame:
    """Those that the printed models use."""
    rows = data[data["day"] >= FIRST_DAY].dropna(subset=needed)
    return rows[rows["has_stress_mean"]] if STRESS_PAST[-1] in needed else rows


def _nested(
    data: pd.DataFrame, response: str, terms: Sequence[str], added: Sequence[str]
) -> tuple[Refit, dict[str, float]]:
    """The larger model, and the likelihood ratio test of what it adds."""
    rows = _rows(data, response, *terms, *added)
    small, large = (logit(rows[response], rows[[*terms, *more]]) for more in ([], added))
    statistic = 2 * (large.loglik - small.loglik)
    return large, {"statistic": statistic, "p_value": stats.chi2.sf(statistic, len(added))}


def _tables(readings: Mapping[str, pd.DataFrame]) -> Iterator[pd.DataFrame]:
    printed = {typed: name for name, typed in TERMS.items()}
    for (reading, data), (table, test) in product(readings.items(), TABLES.items()):
        response, terms, added = TESTS[test]
        rows = _rows(data, response, *terms, *added)
        fit, names = logit(rows[response], rows[terms + added]), map(printed.get, terms + added)
        yield rows_of(fit, list(map(str, names)), "std_error", table=table, reading=reading)


def _tests(data: pd.DataFrame) -> Iterator[pd.DataFrame]:
    for condition, test in TESTS.items():
        yield pd.DataFrame([{"condition": condition, **_nested(data, *test)[1]}])


def _interactions(data: pd.DataFrame, terms: Sequence[str]) -> Iterator[pd.DataFrame]:
    rows = _rows(data, "illness", *MODEL_17)[["day", "illness", "has_stress_mean", *MODEL_17]]
    for term in sorted(terms):
        base = [*MODEL_17, "day"] if term.startswith("day *") else MODEL_17
        added = rows.assign(added=rows[term.split(" * ")].prod(axis=1))
        fit, test = _nested(added, "illness", base, ["added"])
        found = {"estimate": fit.coef[-1], "std_error": fit.se[-1], "p_value": test["p_value"]}
        yield pd.DataFrame([{"term": term, **found}])


def _elimination(data: pd.DataFrame, steps: pd.DataFrame) -> Iterator[pd.DataFrame]:
    rows = _rows(data, "illness", *MODEL_17)
    for step, terms in steps.groupby("step")["term"]:
        fit = logit(rows["illness"], rows[["Intercept", *terms]])
        p_values = 2 * stats.norm.sf(np.abs(fit.coef / fit.se))
        yield pd.DataFrame({"step": step, "term": terms, "p_value": p_values[1:]})


def _gee(data: pd.DataFrame, terms: list[str], fit: Any = clustered, *weights: str) -> Refit:
    rows = data.dropna(subset=["illness", *terms])
    return fit(rows["illness"], rows[terms], rows["id"], "binomial", *(rows[w] for w in weights))


def _log_odds(coef: np.ndarray, people: Any, exposure: float) -> np.ndarray:
    """For rows of covariates. `coef` is that of `BASE`, and then of terms equal to `exposure`."""
    covariates = np.atleast_2d(np.asarray(people, dtype=float))
    return coef[0] + covariates @ coef[1 : len(BASE)] + exposure * coef[len(BASE) :].sum()


def _difference(people: Any, coef: np.ndarray, always: float = 1.0) -> float:
    risks = [expit(_log_odds(coef, people, exposure)).mean() for exposure in (always, 0.0)]
    return float(risks[0] - risks[1])


def _long_run(people: Any, coef: np.ndarray) -> np.ndarray:
    """Under model 19 the last two days' illness is a Markov chain, whose flows must balance."""
    risks = []
    for stress in (0, 1):
        eta = _log_odds(coef[:-2], people, stress)
        onset, relapse, second, later = (
            expit(eta + coef[-2:] @ past) for past in ((0, 0), (0, 1), (1, 0), (1, 1))
        )
        ill, well = 1 + second / (1 - later), 1 + (1 - relapse) / onset
        risks.append(np.mean(ill / (ill + well)))
    return np.array([*risks, risks[1] - risks[0]])


def _effects(readings: Mapping[str, pd.DataFrame]) -> Iterator[pd.DataFrame]:
    profile = [PROFILE[name] for name in COVARIATES]
    for reading, data in readings.items():
        about = {"se": "std_error", "reading": reading, "formula": "corrected"}
        # Each day's illness as the next day's, which adds a day at the end.
        last = data[data["day"] == LAST_DAY].assign(day=LAST_DAY + 1)
        later = pd.concat([data, last]).sort_values(["id", "day"], ignore_index=True)
        later = _with_history(later.assign(illness=later.groupby("id")["illness"].shift()))
        for analysis, ordered in {"gformula": data, "reversed": later}.items():
            fit = _gee(ordered, MODEL_19).mapped(partial(_long_run, profile))
            yield rows_of(fit, LONG_RUN, analysis=analysis, **about)
        fit = _gee(data, MODEL_12).mapped(partial(_difference, profile))
        yield rows_of(fit, LONG_RUN[-1:], analysis="gee", **about)


def _profiles(data: pd.DataFrame) -> Iterator[pd.DataFrame]:
    chain, marginal = _gee(data, MODEL_19), _gee(data, MODEL_12)
    for profile in product((0, 1), repeat=len(COVARIATES)):
        fit = chain.mapped(partial(_long_run, profile))
        found = {"estimate": fit.coef[-1], "std_error": fit.se[-1]}
        found["gee"] = _difference(profile, marginal.coef)
        yield pd.DataFrame([dict(zip(COVARIATES, profile, strict=True)) | found])


def _weighted(days: pd.DataFrame) -> pd.DataFrame:
    """With stabilised weights for the stress of earlier days. A day that the model cannot use
    adds no factor."""
    data, numerator = _with_history(days, fill=0.0), [*BASE, *STRESS_PAST]
    denominator = [*numerator, "illness", *ILLNESS_PAST]
    rows, chances = data.dropna(subset=["stress", *denominator]), []
    for terms in (numerator, denominator):
        chance = logit(rows["stress"], rows[terms]).chance(rows[terms])
        chances.append(np.where(rows["stress"], chance, 1 - chance))
    factor = pd.Series(chances[0] / chances[1], rows.index).reindex(data.index, fill_value=1.0)
    daily = factor.groupby(data["id"]).cumprod().groupby(data["id"]).shift(fill_value=1.0)
    return data.assign(daily=daily, whole=daily.groupby(data["id"]).transform("last"))


def _methods(data: pd.DataFrame, weighted: pd.DataFrame) -> Iterator[pd.DataFrame]:
    pairs = data.drop_duplicates("id")[COVARIATES]
    # Unlike the regressions, the g-formula averages only over pairs with known starting values.
    starting = data[data["day"] == FIRST_DAY].dropna(subset=["illness", *ILLNESS, *STRESS])
    effect = _long_run(starting[COVARIATES], _gee(data, MODEL_19).coef)[-1]
    yield pd.DataFrame([{"method": "G-formula, model 19", "estimate": effect}])
    for corr, solver in {"independence": clustered, "exchangeable": exchangeable}.items():
        fit = _gee(data, MODEL_12, solver).mapped(partial(_difference, pairs))
        yield pd.DataFrame({"method": f"GEE, {corr}", "estimate": fit.coef, "std_error": fit.se})
    week = weighted.filter(regex=r"^lag\(stress").sum(axis=1, skipna=False)
    models = {"daily weights": (clustered, "daily"), "one weight a pair": (exchangeable, "whole")}
    for name, how in models.items():
        coef = _gee(weighted.assign(week=week), [*BASE, "week"], *how).coef
        yield pd.DataFrame([{"method": f"MSM, {name}", "estimate": _difference(pairs, coef, WEEK)}])


def _model_27(weighted: pd.DataFrame) -> pd.DataFrame:
    stress = weighted["stress"].fillna(0.0)
    before = stress.groupby(weighted["id"]).cumsum() - stress
    rows = weighted.assign(before=before).query(f"day >= {FIRST_DAY}").dropna(subset="illness")
    days = pd.get_dummies(rows["day"], dtype=float)
    design = np.hstack([days.mul(rows["before"], axis=0), days, rows[COVARIATES]])
    coef = clustered(rows["illness"], design, rows["id"], "binomial", rows["daily"]).coef
    return pd.DataFrame({"model": "27", "day": days.columns, "estimate": coef[: days.shape[1]]})

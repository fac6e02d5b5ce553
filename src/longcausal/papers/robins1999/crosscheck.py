"""The simulations refitted by statsmodels, and what it cannot express of this paper.

Arrays are (days, pairs), and each day's illness y comes before its stress a.
"""

from collections.abc import Iterator
from functools import partial

import numpy as np
import pandas as pd
from scipy.special import expit

from longcausal.crosscheck.correlated import exchangeable
from longcausal.crosscheck.fits import Refit, clustered, columns, logit, two_stage
from longcausal.crosscheck.pairs import NoData, NotRefitted, Yielded, rows_of
from longcausal.crosscheck.studies import refit_study
from longcausal.papers.robins1999.crosscheck_diaries import refit_diaries
from longcausal.pipeline.context import Context
from longcausal.simulation.scenarios import Arrays, Scenario

EFFECT = "always - never"
TERMS = ["never", EFFECT, "lag 2", "lag 3"]


def crosscheck(context: Context) -> Yielded:
    diaries = context.data("mscm")
    if diaries is None:
        yield NoData(["regressions", "effects", "methods", "by_day"], "mscm")
    else:
        yield from refit_diaries(context, diaries)
    yield refit_study(context, "feedback", _feedback)
    # The world in which neither condition holds, where the working correlation matters most.
    yield refit_study(context, "propositions", _propositions, ["condition=neither;effect=1"])
    yield NotRefitted(
        ["feedback", "methods", "by_day"],
        "Standard errors of the g-formula over a sample, and of weighted and nested models",
        "They allow for estimated weights or for the sampling of covariates, or come from the "
        "jackknife. statsmodels has none of these.",
    )
    yield NotRefitted(
        ["effects", "methods"],
        "The g-formula by day, under model 17, with random intercepts and pair by pair",
        "statsmodels has no g-formula. Only the long-run risks under model 19 are worked out "
        "here from its coefficients.",
    )
    yield NotRefitted(
        ["methods", "by_day"],
        "The structural nested models of the diaries, and their sensitivity analysis",
        "statsmodels has no g-estimation. Only the simulation's additive model, which has no "
        "missing days, is refitted, as two-stage least squares.",
    )
    yield NotRefitted(
        ["regressions"],
        "Table 1, and the test of condition 12",
        "The table holds no model, and the test's terms are the library's own choice.",
    )
    yield NotRefitted(
        ["severity"], "The models with severity", "Their data are a simulated stand-in."
    )
    yield NotRefitted(
        ["theory", "reconciliation"],
        "The limits, the tests' rejection rates and the comparison with print",
        "They are sums over every history, or summaries of hundreds of refits.",
    )


def _lag(values: np.ndarray, days: int = 1) -> np.ndarray:
    return np.vstack([np.zeros_like(values[:days]), values[:-days]])


def _on_lags(arrays: Arrays) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Later lags enter less the first, whose coefficient is then the sum of all."""
    first, second, third = (_lag(arrays["a"], days) for days in (1, 2, 3))
    design = columns(first, second - first, third - first)
    return arrays["y"].ravel(), design, np.indices(first.shape)[1].ravel()


def _gees(arrays: Arrays, family: str) -> Iterator[pd.DataFrame]:
    for corr, fit in {"independence": clustered, "exchangeable": exchangeable}.items():
        yield rows_of(fit(*_on_lags(arrays), family), TERMS, "se", estimator=f"gee/{corr}")


def _propositions(scenario: Scenario, arrays: Arrays, _: int) -> Iterator[pd.DataFrame]:
    yield from _gees(arrays, "binomial")
    held = exchangeable(*_on_lags(arrays), "binomial", rho=0.5)
    yield rows_of(held, TERMS, "se", estimator="gee/rho=0.5")


def _feedback(scenario: Scenario, arrays: Arrays, _: int) -> Iterator[pd.DataFrame]:
    yield from _gees(arrays, "gaussian")
    y, a = arrays["y"], arrays["a"]
    history = columns(_lag(a), y)
    full, reduced = (
        logit(a.ravel(), design).chance(design).reshape(a.shape)
        for design in (history, history[:, :2])
    )
    factors = np.where(a, reduced / full, (1 - reduced) / (1 - full))
    weights = np.vstack([np.ones_like(a[0]), factors[:-1]]).cumprod(axis=0)
    marginal = clustered(*_on_lags(arrays), "gaussian", weights.ravel())
    yield rows_of(marginal, TERMS, "se_fixed", estimator="msm")
    outcome_model = logit(y[1:].ravel(), columns(y[:-1], a[:-1], (y * a)[:-1]))
    standardised = outcome_model.mapped(partial(_g_formula, y))
    yield rows_of(standardised, [EFFECT], estimator="gformula")
    yield rows_of(_nested(y, a, a - full), [EFFECT], estimator="snmm")


def _g_formula(y: np.ndarray, coef: np.ndarray) -> float:
    """The last day's risk under constant stress less that under none."""
    stress, risk = np.array([0.0, 1.0]), y[0].mean()
    well, ill = (expit(coef[0] + coef[1] * b + (coef[2] + coef[3] * b) * stress) for b in (0, 1))
    for _ in y[1:]:
        risk = well + (ill - well) * risk
    return float(risk[1] - risk[0])


def _nested(y: np.ndarray, a: np.ndarray, excess: np.ndarray) -> Refit:
    """G-estimation as two-stage least squares, with a row for each day and each later one.

    The instrument is the earlier day's stress less its fitted chance, and each lag adjusts for
    that day's history.
    """
    lags, blocks = np.arange(1, len(y)), []
    for lag in range(1, len(y)):
        history = np.kron(lags == lag, columns(_lag(a)[:-lag], y[:-lag]))
        since = np.column_stack([_lag(a, k)[lag:].ravel() * (k <= lag) for k in lags.tolist()])
        surprise = np.outer(excess[:-lag], lags == lag)
        blocks.append((y[lag:].ravel(), *(np.hstack([x, history]) for x in (since, surprise))))
    outcome, design, instruments = map(np.concatenate, zip(*blocks, strict=True))
    used = design.any(axis=0)  # the longest lag starts on the first day, with no stress before it
    fit = two_stage(outcome, design[:, used], instruments[:, used])
    return fit.mapped(lambda coef: coef[: len(lags)].sum())

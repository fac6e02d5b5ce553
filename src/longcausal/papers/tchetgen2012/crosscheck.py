"""The six ways to weight a GEE, refitted by statsmodels. Arrays are (visits, subjects)."""

from collections.abc import Iterator
from functools import partial

import numpy as np
import pandas as pd
from scipy.special import expit

from longcausal.crosscheck.correlated import exchangeable
from longcausal.crosscheck.fits import Refit, clustered, columns, logit
from longcausal.crosscheck.pairs import NoData, NotRefitted, Yielded, beside, rows_of
from longcausal.crosscheck.studies import refit_study
from longcausal.papers.tchetgen2012.strategies import STRATEGIES, Strategy
from longcausal.papers.tchetgen2012.worlds import FAMILIES, CohortWorld
from longcausal.pipeline.context import Context
from longcausal.simulation.scenarios import Arrays, Scenario

# statsmodels' GEE visits the subjects one by one. So a working correlation is refitted in the
# first replicate of one setting a study, and in a small run only in the smallest study.
CORRELATED = {
    "two_occasions": "model=linear;g=2",
    "cohorts": "model=logistic",
    "attrition": "visits=5;dropout=heavy",
}
# The change by the last visit on the low dose, and the doses' difference there.
CONTRASTS = {"low_dose_change": [0, 0, 3, 9, 0, 0], "dose_effect": [0, 1, 0, 0, 3, 9]}


def crosscheck(context: Context) -> Yielded:
    women = context.data("amenorrhea")
    if women is None:
        yield NoData(["amenorrhea"], "amenorrhea")
    else:
        yield beside("amenorrhea", context.table("amenorrhea", "estimates"), _amenorrhea(women))
    small = context.settings.replicate_scale < 1
    for study, setting in CORRELATED.items():
        refit = partial(_estimators, None if small and study != "attrition" else setting)
        # Of the two occasions' settings, each model's strongest.
        settings = slice(3, None, 4) if study == "two_occasions" else slice(None)
        yield refit_study(context, study, refit, settings)
    yield NotRefitted(
        ["cohorts", "attrition", "amenorrhea"],
        "Standard errors from the bootstrap, or that allow for estimated weights",
        "statsmodels' GEE has no bootstrap and treats weights as known.",
    )
    yield NotRefitted(
        ["cohorts"],
        "The standard errors of rrz-gee/exchangeable",
        "statsmodels' sandwich assumes a symmetric matrix, which these weights do not give.",
    )
    yield NotRefitted(["quadrature"], "The limits", "They are integrals, not fits to data.")
    yield NotRefitted(["chap"], "The CHAP analysis", "Its data are a simulated stand-in.")


def _gee(
    strategy: Strategy, outcome: np.ndarray, design: np.ndarray, family: str, weights: np.ndarray
) -> Refit:
    """`weights` are by visit, or if the strategy has none, 1 where the outcome is seen."""
    if strategy.level == "subject":
        weights = np.broadcast_to(weights[-1], weights.shape)
    subject, y, w = np.indices(outcome.shape)[1].ravel(), outcome.ravel(), weights.ravel()
    if strategy.corr == "independence" or strategy.rho == 0:
        return clustered(y, design, subject, family, w)
    if strategy.level is None:
        return exchangeable(y[w > 0], design[w > 0], subject[w > 0], family)
    inside = strategy.weighting == "genmod"
    return exchangeable(y, design, subject, family, w, inside=inside, rho=strategy.rho)


def _inverse(log_odds: np.ndarray, event: np.ndarray) -> np.ndarray:
    """One over the chance of what happened since the first visit."""
    chance = expit(np.where(event, log_odds, -log_odds))
    return 1 / np.vstack([np.ones(chance.shape[1]), chance]).cumprod(axis=0)


def _weights(world: CohortWorld, arrays: Arrays, known: bool) -> np.ndarray:
    seen, previous = arrays["seen"], arrays["outcome"][:-1]
    event = arrays["exposure" if world.model == "msm" else "seen"][1:]
    coef = np.array([world.baseline, world.strength])
    if not known:
        coef = logit(event[seen[:-1]], columns(previous[seen[:-1]])).coef
    numerator = 0.5 ** np.indices(seen.shape)[0] if world.model == "msm" else seen
    return numerator * _inverse(coef[0] + coef[1] * previous, event)


def _estimators(
    correlated: str | None, scenario: Scenario, arrays: Arrays, replicate: int
) -> Iterator[pd.DataFrame]:
    everything = scenario.setting == correlated and replicate == 0
    for comparison in scenario.models["weighted_gee"]:
        world, seen = comparison.world, arrays["seen"]
        design = columns(arrays["exposure"], np.indices(seen.shape)[0])[:, : len(world.terms)]
        inverse = _weights(world, arrays, comparison.known)
        for name, strategy in comparison.strategies:
            plain = strategy.corr == "independence" or strategy.rho == 0
            if not (plain or everything):
                continue
            weights = inverse if strategy.level else seen
            family = FAMILIES.get(world.model, "gaussian")
            fit = _gee(strategy, arrays["outcome"], design, family, weights)
            errors = not comparison.known and (plain or strategy.weighting == "genmod")
            yield rows_of(fit, world.terms, "se_fixed" if errors else None, estimator=name)


def _amenorrhea(women: pd.DataFrame) -> Iterator[pd.DataFrame]:
    wide = women.pivot(index="ID", columns="Time", values="amenorrhea")
    high = 1.0 * (women.groupby("ID")["Dose"].first() == "150mg").to_numpy()
    seen, outcome = wide.notna().to_numpy().T, wide.fillna(0.0).to_numpy().T
    time, dose = np.indices(seen.shape)[0], np.broadcast_to(high, seen.shape)
    design = np.stack([time**0, dose, time, time**2, dose * time, dose * time**2], axis=-1)

    previous, at_risk = outcome[:-1], seen[:-1].ravel()
    staying = columns(time[1:] == 2, time[1:] == 3, previous, dose[1:], previous * dose[1:])
    coef = logit(seen[1:].ravel()[at_risk], staying[at_risk]).coef
    inverse = seen * _inverse((staying @ coef).reshape(previous.shape), seen[1:])

    # Women with the same record have the same weights, so one can stand for them all.
    records = np.vstack([high, seen, outcome])
    _, first, count = np.unique(records, axis=1, return_index=True, return_counts=True)
    for name, strategy in STRATEGIES.items():
        who, weights = (first, count * inverse[:, first]) if strategy.level else (slice(None), seen)
        terms = design[:, who].reshape(-1, design.shape[-1])
        fit = _gee(strategy, outcome[:, who], terms, "binomial", weights)
        contrasts = Refit(np.array(list(CONTRASTS.values())) @ fit.coef)
        yield rows_of(contrasts, list(CONTRASTS), estimator=name, rho=fit.rho)

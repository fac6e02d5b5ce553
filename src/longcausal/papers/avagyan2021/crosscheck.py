"""Likelihood, CBPS and SEAVE weights, and the means and models from them, by statsmodels."""

from collections.abc import Iterator
from functools import cache
from itertools import product

import numpy as np
import pandas as pd

from longcausal.crosscheck.fits import Refit, columns, least_squares
from longcausal.crosscheck.pairs import NoData, NotRefitted, Yielded, beside, rows_of
from longcausal.crosscheck.propensities import POWERS, regime_weights
from longcausal.crosscheck.studies import refit_study
from longcausal.pipeline.context import Context
from longcausal.simulation.scenarios import Arrays, Scenario

# The smallest sample of each printed scenario, and a spread of our own designs.
SETTINGS = {
    **dict.fromkeys(("scenario1", "scenario2", "scenario2_halved", "scenario3"), slice(1)),
    "table5_longer": slice(1),
    "rivals": slice(None),
    "limits": slice(None, None, 2),
}
WEEKS = {"6": (1, 5), "7": (1, 3, 5)}
STATED = ["camp.length", "base.poll", "base.und", "office"]
READINGS = {"stated": STATED, "corrected": [*STATED, "deminc"]}


def crosscheck(context: Context) -> Yielded:
    races = context.data("blackwell")
    if races is None:
        yield NoData(["election"], "blackwell")
    else:
        yield beside("election", context.table("election", "estimates"), _tables(races))
        yield beside("election", context.table("election", "five_weeks"), _five_weeks(races))
    for study, settings in SETTINGS.items():
        yield refit_study(context, study, _estimators, settings)
    yield NotRefitted(
        [*SETTINGS, "election"],
        "Standard errors that allow for estimated weights",
        "statsmodels treats weights as known, so only the errors that do the same are compared.",
    )
    yield NotRefitted(
        ["rivals", "election"],
        "Over-identified CBPS, CBPS by least imbalance, and Zubizarreta's and Han's weights",
        "They solve optimisation problems that are no GLM.",
    )
    yield NotRefitted(
        ["limits"],
        "SEAVE with a ridge",
        "statsmodels penalises a likelihood, and has none for SEAVE's equations.",
    )


def _means(outcome: np.ndarray, weights: np.ndarray) -> dict[str, Refit]:
    """As regressions on a constant, whose variances divide by n - 1."""
    ones = np.ones((len(outcome), 1))
    return {
        "ipw": least_squares(weights * outcome, ones, errors="HC1"),
        "sb-ipw": least_squares(outcome, ones, weights, errors="HC1"),
    }


def _estimators(scenario: Scenario, arrays: Arrays, _: int) -> Iterator[pd.DataFrame]:
    covariates, treatment = arrays["covariates"], arrays["treatment"]

    @cache
    def weights(regime: tuple[int, ...], method: str, history: str) -> np.ndarray:
        designs = [
            columns(*np.concatenate(covariates[0 if history == "all" else visit : visit + 1]))
            for visit in range(len(regime))
        ]
        return regime_weights(designs, treatment, regime, method)

    for script, targets in scenario.models.items():
        for target in targets:
            asked, outcome = target.weights, arrays[target.outcome]
            if asked.method not in POWERS or asked.ridge:
                continue
            regimes = [asked.regime] if asked.regime else product((0, 1), repeat=len(treatment))
            total = np.sum([weights(r, asked.method, asked.history) for r in regimes], axis=0)
            if script == "regime_msm":
                fits = {"msm": least_squares(outcome, columns(*treatment), total, errors="HC0")}
            else:
                fits = _means(outcome, total)
            for name, fit in fits.items():
                yield rows_of(fit, target.terms, "se_fixed", estimator=f"{name}/{asked.method}")


def _vote_share(
    races: pd.DataFrame, weeks: tuple[int, ...], level: int, method: str, reading: str
) -> dict[str, Refit]:
    by_week = [races[races["time"] == week].sort_values("demName") for week in weeks]
    designs = [columns(*week[READINGS[reading]].to_numpy().T) for week in by_week]
    negative = np.array([week["d.gone.neg"] for week in by_week])
    weights = regime_weights(designs, negative, [level] * len(weeks), method, limit=True)
    return _means(by_week[-1]["demprcnt"].to_numpy(), weights)


def _tables(races: pd.DataFrame) -> Iterator[pd.DataFrame]:
    for (table, weeks), level, method, reading in product(WEEKS.items(), (1, 0), POWERS, READINGS):
        where = {"table": table, "setting": f"regime={str(level) * len(weeks)}", "reading": reading}
        for name, fit in _vote_share(races, weeks, level, method, reading).items():
            about = {"estimator": f"{name}/{method}", "vcov": "fixed"}
            yield pd.DataFrame(where | about | {"estimate": fit.coef, "se": fit.se})


def _five_weeks(races: pd.DataFrame) -> Iterator[pd.DataFrame]:
    for level, method in product((1, 0), POWERS):
        fit = _vote_share(races, (1, 2, 3, 4, 5), level, method, "corrected")["sb-ipw"]
        yield pd.DataFrame({"level": level, "method": method, "limit": fit.coef})

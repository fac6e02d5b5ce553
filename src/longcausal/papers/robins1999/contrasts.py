"""The effect of constant stress that a logistic model implies."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from longcausal.core.linalg import expit
from longcausal.estimators.fit import Fit
from longcausal.simulation.targets.sustained import TERM


def logistic_effect(
    fit: Fit, covariates: pd.DataFrame, always: Mapping[str, float], never: Mapping[str, float]
) -> pd.Series:
    """The tidy difference in mean probability over these covariates, by the delta method.

    `always` and `never` give the other terms' values; the intercept is 1 and any term left out 0.
    """
    effect, gradient = 0.0, np.zeros(len(fit.terms))
    for sign, values in ((1, always), (-1, never)):
        rows = covariates.assign(**{"Intercept": 1.0, **values})
        design = rows.reindex(columns=list(fit.terms), fill_value=0.0).to_numpy(dtype=float)
        chance = expit(design @ fit.coef)
        effect += sign * chance.mean()
        gradient += sign * (chance * (1 - chance)) @ design / len(design)
    variance = np.array([[gradient @ fit.cov @ gradient]])
    sizes: dict[str, Any] = {"nobs": fit.nobs, "n_subjects": fit.n_subjects}
    return difference(Fit(title="", terms=[TERM], coef=np.array([effect]), cov=variance, **sizes))


def difference(fit: Fit, term: str = TERM) -> pd.Series:
    return fit.tidy().set_index("term").loc[term]


def long_run(transition: np.ndarray) -> np.ndarray:
    """The share of its time that a Markov chain spends in each state."""
    return np.linalg.matrix_power(transition, 1000)[0]

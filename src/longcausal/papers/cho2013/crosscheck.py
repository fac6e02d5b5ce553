"""Every estimator of the simulations, refitted by statsmodels."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from longcausal.crosscheck.fits import Refit, clustered, columns
from longcausal.crosscheck.moments import iterated_gmm
from longcausal.crosscheck.pairs import NotRefitted, Yielded, rows_of
from longcausal.crosscheck.studies import refit_study
from longcausal.pipeline.context import Context
from longcausal.simulation.scenarios import Arrays, Scenario

# A step of 5 meets both designs, and every correlation, size and length in print.
SETTINGS = dict.fromkeys(("settings", "variances_as_sds"), slice(None, None, 5))


def crosscheck(context: Context) -> Yielded:
    for study, settings in SETTINGS.items():
        yield refit_study(context, study, _estimators, settings)
    yield NotRefitted(
        ["singularity"], "The ranks", "They are worked out from a formula, not fitted."
    )


def _estimators(scenario: Scenario, arrays: Arrays, _: int) -> Iterator[pd.DataFrame]:
    for model in scenario.models["qif"]:
        method, corr, *variant = model.estimator.split("/")
        x, y = arrays["x"], arrays["y"]
        if variant == ["regrouped"]:
            x, y = (grid.reshape(grid.shape[::-1]).T for grid in (x, y))
        if method == "gee":
            fit = clustered(y.ravel(), columns(x), np.indices(x.shape)[1].ravel(), "gaussian")
        else:
            fit = _qif(x, y, corr, variant == ["type2"])
        yield rows_of(fit, model.terms, "se", estimator=model.estimator)


def _qif(x: np.ndarray, y: np.ndarray, corr: str, type2: bool) -> Refit:
    """Of (visits, subjects) arrays. A covariate of type II is centred, as `qif` centres it, and
    meets no later visit's residual."""
    visits, subjects = x.shape
    basis = np.eye(visits, k=1) + np.eye(visits, k=-1) if corr == "ar1" else 1 - np.eye(visits)
    instruments = [x, np.triu(basis) @ (x - x.mean()) if type2 else basis @ x]
    if corr == "ar1":  # under the other basis, the intercept's second moment repeats its first
        instruments.append(basis @ np.ones_like(x))
    return iterated_gmm(y.ravel(), columns(x), columns(*instruments), subjects)

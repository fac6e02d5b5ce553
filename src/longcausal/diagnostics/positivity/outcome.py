"""The outcome model of a fitted world."""

import numpy as np

from longcausal.core.errors import InputError
from longcausal.core.families import Family, get_family
from longcausal.models.laws import Noise
from longcausal.models.likelihoods import Glm
from longcausal.models.regression import Conditioned, Regression


def law_of(name: str, values: np.ndarray, family: Family) -> str:
    """The family that an outcome is drawn from: a 0/1 outcome stays 0/1 whatever is fitted."""
    if np.nanmin(values) == np.nanmax(values):
        raise InputError(f"{name!r} has one value only, so there is no bias to measure.")
    if np.isin(values[~np.isnan(values)], (0, 1)).all():
        return "binomial"
    if family.name in ("gaussian", "poisson"):
        return family.name
    raise InputError(
        f"Outcomes can be drawn as 0/1, normal or Poisson, but {name!r} is not 0/1 and the family "
        f"is {family.name!r}. Use family='gaussian' or 'poisson'."
    )


def fit_outcome(law: str, columns: Conditioned, outcome: np.ndarray) -> tuple[Regression, Noise]:
    """The regression that gives the means, and the scatter about them."""
    regression = Regression("outcome model", columns, outcome, Glm(get_family(law)))
    return regression, Noise(law, regression.residual_sd)

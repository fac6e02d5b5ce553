"""The weights of a treatment regime, from GLMs by statsmodels.

A GLM with the logit link solves sum (R - p) p (1 - p) Z / V(p) = 0. So the variance function
p^2 (1 - p) gives SEAVE's equations, and p^2 (1 - p)^2 those of the just-identified CBPS.
"""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
from statsmodels.genmod import families
from statsmodels.genmod.generalized_linear_model import GLM

from longcausal.crosscheck.fits import TOLERANCE, Refit, guarded

POWERS = {"mle": (1, 1), "seave": (2, 1), "cbps": (2, 2)}
# Where statsmodels' logit link clips a probability.
_EDGE = np.finfo(float).eps
# The largest mean score, in a term's own size, at which the equations count as solved.
SOLVED = 1e-9
# Enough to bring a separated probability within that of its limit, but not to round it to 1.
STEPS = 30


@dataclass(frozen=True)
class PowerVariance:
    """The variance function p^a (1 - p)^b."""

    a: int
    b: int

    def __call__(self, p: np.ndarray) -> np.ndarray:
        p = p.clip(_EDGE, 1 - _EDGE)
        return p**self.a * (1 - p) ** self.b

    def deriv(self, p: np.ndarray) -> np.ndarray:
        p = p.clip(_EDGE, 1 - _EDGE)
        return self(p) * (self.a / p - self.b / (1 - p))


@guarded
def propensity(
    taken: np.ndarray, design: np.ndarray, method: str, prior: np.ndarray, limit: bool
) -> Refit | None:
    """With `limit`, coefficients may run away, so long as the probabilities solve the equations."""
    family = families.Binomial()
    family.variance = PowerVariance(*POWERS[method])
    model = GLM(taken, design, family, var_weights=prior)
    likelihood = GLM(taken, design, families.Binomial())
    largest = SOLVED * (prior @ np.abs(design))
    # statsmodels' Newton steps are not damped, so where they overshoot they start from elsewhere.
    for start in (np.zeros(design.shape[1]), None):
        with suppress(ValueError):  # it refuses iterates that are no longer finite
            start = likelihood.fit(maxiter=STEPS).params if start is None else start
            fit = model.fit(start, STEPS, "newton", TOLERANCE, max_start_irls=0, ridge_factor=0)
            solved = (np.abs(model.score(fit.params, 1.0)) <= largest).all()
            if solved and (limit or fit.mle_retvals["converged"]):
                return Refit(fit.params)
    return None


def regime_weights(
    designs: Sequence[np.ndarray],
    treatment: np.ndarray,
    regime: Sequence[int],
    method: str,
    limit: bool = False,
) -> np.ndarray:
    """Each visit has a design, a row of `treatment`, and a model among those still on the regime.

    SEAVE weights a visit's equations by the weights so far.
    """
    weights = np.ones(treatment.shape[1])
    for design, given, level in zip(designs, treatment, regime, strict=True):
        at_risk, stays = weights > 0, (weights > 0) & (given == level)
        prior = weights[at_risk] if method == "seave" else np.ones(at_risk.sum())
        fit = propensity(stays[at_risk], design[at_risk], method, prior, limit)
        if np.isnan(fit.coef).any():
            return np.full(len(weights), np.nan)
        weights[stays] /= fit.chance(design[stays])
        weights[~stays] = 0.0
    return weights

"""Regressions by statsmodels. One that fails is NaN, and so is whatever is made from it."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass
from functools import wraps
from typing import Any

import numpy as np
from scipy.special import expit
from statsmodels.discrete.discrete_model import Logit
from statsmodels.genmod import families
from statsmodels.genmod.generalized_linear_model import GLM
from statsmodels.regression.linear_model import WLS
from statsmodels.sandbox.regression.gmm import IV2SLS
from statsmodels.tools.numdiff import approx_fprime

# Far tighter than our solvers, so that a gap measures our side.
TOLERANCE = 1e-10
FAMILIES = {
    "gaussian": families.Gaussian,
    "binomial": families.Binomial,
    "poisson": families.Poisson,
}


@dataclass(frozen=True)
class Refit:
    """What statsmodels found. Without `cov`, the standard errors are NaN."""

    coef: np.ndarray
    cov: np.ndarray | None = None
    loglik: float = np.nan
    rho: float = np.nan

    @property
    def se(self) -> np.ndarray:
        return np.full(len(self.coef), np.nan) if self.cov is None else np.sqrt(self.cov.diagonal())

    def chance(self, design: Any) -> np.ndarray:
        """The probabilities under a logistic model."""
        return expit(np.asarray(design, dtype=float) @ self.coef)

    def mapped(self, function: Callable[[np.ndarray], Any]) -> "Refit":
        """A function of the coefficients, with its covariance by the delta method."""

        def values(coef: np.ndarray) -> np.ndarray:
            return np.atleast_1d(function(coef))

        found = values(self.coef)
        if self.cov is None:
            return Refit(found)
        slope = approx_fprime(self.coef, values, centered=True).reshape(len(found), -1)
        return Refit(found, slope @ self.cov @ slope.T)


def guarded(fit: Callable[..., Refit | None]) -> Callable[..., Refit]:
    """For `fit(outcome, design, ...)`, which returns None if it did not converge.

    statsmodels warns where it fails. The table counts the failure instead.
    """

    @wraps(fit)
    def attempt(outcome: Any, design: Any, *more: Any, **options: Any) -> Refit:
        outcome, design = np.asarray(outcome, dtype=float), np.asarray(design, dtype=float)
        given = [a for a in (outcome, design, *more, *options.values()) if hasattr(a, "shape")]
        found = None
        if len(outcome) and all(np.isfinite(np.asarray(a)).all() for a in given):
            with warnings.catch_warnings(action="ignore"):
                try:
                    found = fit(outcome, design, *more, **options)
                except np.linalg.LinAlgError:
                    found = None
        return found or Refit(np.full(design.shape[1], np.nan))

    return attempt


def columns(*terms: Any) -> np.ndarray:
    """A design of an intercept and these terms."""
    return np.column_stack([np.ones(np.size(terms[0])), *map(np.ravel, terms)])


@guarded
def logit(outcome: np.ndarray, design: np.ndarray) -> Refit | None:
    """Maximum likelihood, with model-based errors."""
    fit = Logit(outcome, design, check_rank=False).fit(disp=False, tol=TOLERANCE)
    converged = fit.mle_retvals["converged"]
    return Refit(fit.params, fit.cov_params(), fit.llf) if converged else None


@guarded
def least_squares(
    outcome: np.ndarray, design: np.ndarray, weights: Any = 1.0, errors: str | None = None
) -> Refit:
    """`errors` is one of statsmodels' covariance types, such as "HC0"."""
    fit = WLS(outcome, design, weights, hasconst=True).fit(cov_type=errors or "nonrobust")
    return Refit(fit.params, fit.cov_params() if errors else None)


@guarded
def two_stage(outcome: np.ndarray, design: np.ndarray, instruments: np.ndarray) -> Refit:
    return Refit(IV2SLS(outcome, design, instruments).fit().params)


@guarded
def clustered(
    outcome: np.ndarray, design: np.ndarray, subject: Any, family: str, weights: Any = None
) -> Refit | None:
    """The independence GEE: a GLM whose sandwich sums over subjects, with the weights as known."""
    weights = np.ones(len(outcome)) if weights is None else np.asarray(weights, dtype=float)
    used = weights > 0
    model = GLM(outcome[used], design[used], FAMILIES[family](), var_weights=weights[used])
    groups = np.unique(np.asarray(subject)[used], return_inverse=True)[1]
    fit = model.fit(
        tol=TOLERANCE,
        tol_criterion="params",
        cov_type="cluster",
        cov_kwds={"groups": groups, "use_correction": False},
    )
    return Refit(fit.params, fit.cov_params(), rho=0.0) if fit.converged else None

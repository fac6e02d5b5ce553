"""GEEs with an exchangeable working correlation, by statsmodels.

Its own estimate of the correlation takes no weights that vary within a subject, and it has no
weights inside the working covariance. Both are added through its `CovStruct` interface.
"""

from typing import Any

import numpy as np
from statsmodels.genmod.cov_struct import Exchangeable
from statsmodels.genmod.generalized_estimating_equations import GEE

from longcausal.crosscheck.fits import FAMILIES, Refit, guarded

# statsmodels stops on the length of the score, which is a sum over rows.
SCORE_PER_ROW = 1e-9


class WeightedExchangeable(Exchangeable):
    """Two rows of a subject count in the correlation by the later one's weight, or with `inside`
    by the geometric mean of the two. The weights then also divide the working variances."""

    def __init__(self, subject: np.ndarray, weights: np.ndarray, inside: bool) -> None:
        super().__init__()
        self.subject = np.unique(subject, return_inverse=True)[1]
        self.weights, self.inside = weights, inside
        self.first = np.searchsorted(self.subject, self.subject)
        self.roots = np.split(np.sqrt(weights), np.unique(self.first)[1:])

    def _over_pairs(self, values: np.ndarray) -> float:
        root = np.sqrt(self.weights)
        early, late = (root, root) if self.inside else (1.0 * (root > 0), self.weights)
        before = np.cumsum(early * values) - early * values
        return float((before - before[self.first]) @ (late * values))

    def update(self, params: np.ndarray) -> None:
        family = self.model.family
        mean = family.fitted(self.model.exog @ params)
        residual = (self.model.endog - mean) / np.sqrt(family.variance(mean))
        product = self._over_pairs(residual) / self._over_pairs(np.ones_like(residual))
        self.dep_params = product / np.average(residual**2, weights=self.weights)

    def covariance_matrix_solve(self, expval: Any, index: int, stdev: Any, rhs: Any) -> Any:
        stdev = stdev / self.roots[index] if self.inside else stdev
        return super().covariance_matrix_solve(expval, index, stdev, rhs)


@guarded
def exchangeable(
    outcome: np.ndarray,
    design: np.ndarray,
    subject: Any,
    family: str,
    weights: Any = None,
    *,
    inside: bool = True,
    rho: float | None = None,
) -> Refit | None:
    """A subject's rows are in order of time, and a given `rho` is held.

    The weights are `inside` the working covariance, as in SAS's GENMOD. Otherwise they multiply
    the residuals, and a row of weight 0 still counts in the working covariance.
    """
    subject = np.asarray(subject)
    rows, structure, outside = np.argsort(subject, kind="stable"), Exchangeable(), None
    if weights is not None:
        weights = np.asarray(weights, dtype=float)
        rows = rows[weights[rows] > 0] if inside else rows
        structure = WeightedExchangeable(subject[rows], weights[rows], inside)
        outside = None if inside else weights[rows]
    structure.dep_params = rho or 0.0
    model = GEE(
        outcome[rows],
        design[rows],
        subject[rows],
        family=FAMILIES[family](),
        cov_struct=structure,
        update_dep=rho is None,
        weights=outside,
    )
    fit = model.fit(ctol=SCORE_PER_ROW * len(rows), ddof_scale=0)
    if fit is None or not fit.converged:
        return None
    # Its sandwich takes the bread to be symmetric, which outside weights undo.
    cov = fit.cov_robust if outside is None else None
    return Refit(fit.params, cov, rho=structure.dep_params)

"""A linear QIF as statsmodels' iterated GMM.

Its `QIF` class minimises Q, where the papers solve G'C^-1 g = 0. That root is the point at which
iterated GMM comes to rest, if each subject's moments are summed.
"""

import numpy as np
from statsmodels.sandbox.regression.gmm import LinearIVGMM

from longcausal.crosscheck.fits import TOLERANCE, Refit, guarded, least_squares

ROUNDS, STEPS = 30, 15


class SubjectGMM(LinearIVGMM):
    """Its rows are sorted by visit, and every one of the `subjects` has them all."""

    subjects: int

    def momcond(self, params: np.ndarray) -> np.ndarray:
        by_row = super().momcond(params)
        return by_row.reshape(-1, self.subjects, by_row.shape[1]).sum(axis=0)

    def gradient_momcond(self, params: np.ndarray, **_: object) -> np.ndarray:
        return super().gradient_momcond(params) * self.nobs / self.subjects


@guarded
def iterated_gmm(
    outcome: np.ndarray, design: np.ndarray, instruments: np.ndarray, subjects: int
) -> Refit | None:
    """From least squares, until the estimates stop moving. No instrument may be redundant."""
    model = SubjectGMM(outcome, design, instruments)
    model.subjects = subjects
    coef, uncentred = least_squares(outcome, design).coef, {"centered": False}
    for _ in range(ROUNDS):
        spread = model.calc_weightmatrix(model.momcond(coef), wargs=uncentred)
        # One step alone shows whether this is a point of rest, where several could be a cycle.
        if np.abs(model.fitgmm(coef, np.linalg.inv(spread)) - coef).max() <= TOLERANCE:
            fit = model.fit(coef, maxiter=1, inv_weights=spread, wargs=uncentred)
            return Refit(fit.params, fit.cov_params())
        coef = model.fit(coef, maxiter=STEPS, inv_weights=spread, wargs=uncentred).params
    return None

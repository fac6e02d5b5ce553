"""Logistic fits that exist even where a term predicts the response perfectly."""

from dataclasses import dataclass

import numpy as np

from longcausal.core.linalg import members
from longcausal.core.solver import Solution
from longcausal.core.status import Status
from longcausal.models.likelihoods import Categories, Likelihood

# Where very few rows differ from the rest, one is too little for the solver's precision.
ADDED_SUBJECTS = (1, 10, 100, 1000)


@dataclass(frozen=True, eq=False)
class Softened:
    """A likelihood that, where it has no maximum, gains one subject's worth of the average
    response, spread over all rows. The predictions then lie next to their limits of 0 and 1,
    whatever the units or the coding of the terms."""

    plain: Likelihood
    extras = ()

    @property
    def predictors(self) -> int:
        return self.plain.predictors

    def attempt(
        self,
        design: np.ndarray,
        response: np.ndarray,
        weights: np.ndarray,
        start: np.ndarray | None = None,
    ) -> tuple[Solution, np.ndarray]:
        """The fits, and the mask of those that needed softening."""
        found = self.plain.fit(design, response, weights, start)
        softened = np.isin(found.status, (Status.SEPARATION, Status.NOT_CONVERGED))
        for subjects in ADDED_SUBJECTS:
            if not (index := np.flatnonzero(softened & (found.status != Status.OK))).size:
                break
            own = members(response, index), members(weights, index)
            again = self._soft_fit(design, *own, subjects)
            found.coef[index], found.last[index] = again.coef, again.last
            found.status[index] = again.status
        return found, softened

    def _soft_fit(
        self, design: np.ndarray, response: np.ndarray, weights: np.ndarray, subjects: float
    ) -> Solution:
        response, weights = map(np.ascontiguousarray, (response, weights))  # sums in one order
        total = weights.sum(axis=-1, keepdims=True)

        def average(values: np.ndarray) -> np.ndarray:
            return (weights * values).sum(axis=-1, keepdims=True) / total

        if not isinstance(self.plain, Categories):
            shrunk = (total * response + subjects * average(response)) / (total + subjects)
            return self.plain.fit(design, shrunk, weights, None)
        levels = range(self.plain.levels)
        codes = np.hstack([response, *(np.full_like(response, code) for code in levels)])
        added = [subjects * weights * average(response == code) / total for code in levels]
        copies = np.tile(design, (1, len(levels) + 1, 1))
        return self.plain.fit(copies, codes, np.hstack([weights, *added]), None)

    def fit(
        self,
        design: np.ndarray,
        response: np.ndarray,
        weights: np.ndarray,
        start: np.ndarray | None,
    ) -> Solution:
        return self.attempt(design, response, weights, start)[0]

    def equations(
        self, design: np.ndarray, response: np.ndarray, coef: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        return self.plain.equations(design, response, coef)

    def curvature(self, design: np.ndarray, response: np.ndarray, coef: np.ndarray) -> np.ndarray:
        return self.plain.curvature(design, response, coef)

    def predict(self, design: np.ndarray, coef: np.ndarray) -> np.ndarray:
        return self.plain.predict(design, coef)

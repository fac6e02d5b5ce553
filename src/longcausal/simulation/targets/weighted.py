"""Treatment weights for simulated cohorts, in two stages: fit, then rebuild from coefficients.

A cohort is `covariates` (batch, visits, k, subjects) and `treatment` (batch, visits, subjects).
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from longcausal.core.linalg import stack_columns
from longcausal.simulation.scenarios import Arrays
from longcausal.weights.grid import GridWeights
from longcausal.weights.layouts import following, per_visit_pieces, regime_pieces
from longcausal.weights.propensity import Propensity, PropensityFit


@dataclass(frozen=True)
class WeightModel:
    """Weights for one `regime`, or if that is None for every history that was followed."""

    method: str
    regime: tuple[int, ...] | None
    history: str = "all"

    def _propensity(self, arrays: Arrays) -> Propensity:
        covariates, treatment = arrays["covariates"], arrays["treatment"]
        batch, visits, _, subjects = covariates.shape
        designs = []
        for visit in range(visits):
            used = covariates[:, 0 if self.history == "all" else visit : visit + 1]
            designs.append(stack_columns(1.0, *used.reshape(batch, -1, subjects).swapaxes(0, 1)))
        if self.regime is None:
            pieces = per_visit_pieces(designs, treatment, 2, method=self.method, by_history=True)
        else:
            pieces = regime_pieces(designs, treatment, self.regime)
        return Propensity(pieces, visits, subjects, self.method)

    def fit(self, arrays: Arrays) -> dict[str, np.ndarray]:
        fit = self._propensity(arrays).fit()
        coefs = {f"{self} {index}": coef for index, coef in enumerate(fit.coefs)}
        return coefs | {f"{self} status": fit.status}

    def weights(self, arrays: Arrays) -> tuple[GridWeights, np.ndarray]:
        """The weights and their status, from arrays that include what `fit` returned."""
        propensity, status = self._propensity(arrays), arrays[f"{self} status"]
        coefs = [arrays[f"{self} {index}"] for index in range(len(propensity.pieces))]
        weights = propensity.weights(PropensityFit(coefs, status))
        if self.regime is not None:
            weights = weights.where(following(arrays["treatment"], self.regime))
        return weights, status


@dataclass(frozen=True)
class WeightedTarget:
    """What to estimate with some weights: the `terms` of the array named `outcome`."""

    weights: WeightModel
    terms: Sequence[str]
    truth: Sequence[float]
    outcome: str = "outcome"

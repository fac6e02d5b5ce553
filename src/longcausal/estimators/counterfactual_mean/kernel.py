"""The batched inverse probability weighted mean."""

from dataclasses import dataclass

import numpy as np

from longcausal.core.solver import Solution
from longcausal.estimators.inference import Scores


@dataclass(frozen=True)
class WeightedMean:
    """sum w (Y - mean) = 0 if `normalize`, and else sum (w Y - mean) = 0, over (batch, subjects)
    arrays. `count` is how often each subject occurs."""

    outcome: np.ndarray
    normalize: bool
    count: np.ndarray | None = None

    def shares(self, weights: np.ndarray) -> np.ndarray:
        """Each subject's part of the mean's denominator."""
        count = np.ones_like(weights) if self.count is None else self.count
        return count * weights if self.normalize else count

    def _size(self, weights: np.ndarray) -> np.ndarray:
        return self.shares(weights).sum(axis=-1, keepdims=True)

    def solve(self, weights: np.ndarray) -> Solution:
        counted = weights if self.count is None else self.count * weights
        mean = (counted * self.outcome).sum(axis=-1, keepdims=True) / self._size(weights)
        return Solution(mean, np.zeros(len(mean), np.int8), mean)

    def scores(self, coef: np.ndarray, weights: np.ndarray) -> Scores:
        sensitivity = weights * (self.outcome - coef if self.normalize else self.outcome)
        scores = sensitivity if self.normalize else sensitivity - coef
        return Scores(scores[..., None], self._size(weights)[..., None], sensitivity[..., None])


def sample_variance_factor(subjects: int) -> float:
    """Multiplies a standard error so that its variance divides by n - 1, as a mean's does."""
    return float(np.sqrt(subjects / (subjects - 1)))


def cumulative_incidence(hazards: np.ndarray) -> np.ndarray:
    """The risk (..., periods) of the first of the endings whose `hazards` are (..., endings,
    periods): Aalen and Johansen's estimate, which for one ending is Kaplan and Meier's."""
    free = np.cumprod(1 - hazards.sum(axis=-2), axis=-1)
    before = np.concatenate([np.ones_like(free[..., :1]), free[..., :-1]], axis=-1)
    return np.cumsum(before * hazards[..., 0, :], axis=-1)


def incidence_influence(hazards: np.ndarray, of_hazards: np.ndarray) -> np.ndarray:
    """Subjects' shares (periods, subjects) of its error, from their shares (endings, periods,
    subjects) of the errors of the `hazards` (endings, periods)."""
    added, free, of_free = np.empty(of_hazards.shape[1:]), 1.0, np.zeros(of_hazards.shape[-1])
    for period, (hazard, own) in enumerate(zip(hazards.T, of_hazards.swapaxes(0, 1), strict=True)):
        added[period] = of_free * hazard[0] + free * own[0]
        of_free = of_free * (1 - hazard.sum()) - free * own.sum(axis=0)
        free *= 1 - hazard.sum()
    return np.cumsum(added, axis=0)

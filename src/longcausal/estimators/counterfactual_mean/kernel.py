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

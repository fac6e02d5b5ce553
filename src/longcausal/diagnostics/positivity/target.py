"""The estimator under diagnosis, as it is applied to complete drawn studies."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from longcausal.core.families import GAUSSIAN, Family
from longcausal.estimators.counterfactual_mean.kernel import WeightedMean
from longcausal.estimators.inference import Equations
from longcausal.estimators.msm.kernel import Weighted
from longcausal.weights.options import WeightOptions
from longcausal.weights.propensity import Piece
from longcausal.weights.recipe import Recipe


@dataclass(frozen=True)
class Target:
    """An `msm`, or with a `regime` of codes a `counterfactual_mean`, for a treatment of so many
    `levels`. Each analysis of the draws has its own method and truncation."""

    levels: int = 2
    family: Family = GAUSSIAN
    regime: Sequence[int] | None = None
    normalize: bool = True
    options: WeightOptions = field(default_factory=WeightOptions)

    def weighted(self, design: np.ndarray, outcome: np.ndarray) -> Equations:
        if self.regime is not None:
            return WeightedMean(outcome, self.normalize)
        return Weighted(design, outcome, self.family)

    def pieces(
        self, design: np.ndarray, codes: np.ndarray, method: Any, **layout: Any
    ) -> list[Piece]:
        options = replace(self.options, method=method)
        return options.pieces(design, codes, self.levels, regime=self.regime, **layout)

    def recipe(
        self, codes: np.ndarray, pieces: list[Piece], method: Any, numerator: list[Piece] | None
    ) -> Recipe:
        return replace(self.options, method=method).recipe(pieces, numerator, codes, self.regime)

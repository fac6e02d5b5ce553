"""The estimator under diagnosis, as it is applied to complete drawn studies."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from longcausal.core.families import GAUSSIAN, Family
from longcausal.estimators.counterfactual_mean.kernel import WeightedMean
from longcausal.estimators.msm.kernel import Equations, Weighted
from longcausal.weights.grid import shift
from longcausal.weights.layouts import following, per_visit_pieces, pooled_pieces, regime_pieces
from longcausal.weights.propensity import Piece, Propensity
from longcausal.weights.recipe import Recipe


@dataclass(frozen=True)
class Target:
    """An `msm`, or with a `regime` of codes a `counterfactual_mean`, and its options.

    Treatments are codes (batch, visits, units) below `levels`.
    """

    levels: int = 2
    family: Family = GAUSSIAN
    regime: Sequence[int] | None = None
    normalize: bool = True
    by_period: bool = False
    by_history: bool = False
    history: str = "current"
    absorbing: bool = False
    level: str = "occasion"
    delay: int = 0

    def weighted(self, design: np.ndarray, outcome: np.ndarray) -> Equations:
        if self.regime is not None:
            return WeightedMean(outcome, self.normalize)
        return Weighted(design, outcome, self.family)

    def can_switch(self, codes: np.ndarray) -> np.ndarray:
        if self.absorbing:
            return shift(codes == 0, 1, True)
        return np.ones((1, *codes.shape[1:]), dtype=bool)

    def pieces(
        self,
        design: np.ndarray,
        codes: np.ndarray,
        method: str,
        depth: int = 0,
        numerator: bool = False,
    ) -> list[Piece]:
        """The models that `treatment_weights` would fit, for a (batch, visits, units, terms)
        design whose terms all exist from visit `depth` on."""
        eligible = self.can_switch(codes)
        split = self.by_period or self.by_history or self.history == "all" or method == "seave"
        if self.regime is None and not split:
            return pooled_pieces(design, codes, self.levels, depth, eligible)
        designs = list(design.swapaxes(0, 1))
        if self.history == "all":
            designs = [np.concatenate(designs[t::-1], axis=-1) for t in range(len(designs))]
        if self.regime is not None:
            return regime_pieces(designs, codes, self.regime, eligible)
        how = "mle" if numerator else method
        return per_visit_pieces(
            designs, codes, self.levels, method=how, by_history=self.by_history, eligible=eligible
        )

    def recipe(
        self, codes: np.ndarray, pieces: list[Piece], method: str, numerator: list[Piece] | None
    ) -> Recipe:
        _, visits, units = codes.shape
        return Recipe(
            Propensity(pieces, visits, units, method),
            None if numerator is None else Propensity(numerator, visits, units),
            keep=None if self.regime is None else following(codes, self.regime),
            level=self.level,
            delay=self.delay,
        )

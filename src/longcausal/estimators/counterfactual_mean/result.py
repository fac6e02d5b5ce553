"""What `counterfactual_mean` returns."""

from dataclasses import dataclass, field

from longcausal.estimators.fit import Fit
from longcausal.weights.weights import Weights


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class CounterfactualMeanFit(Fit):
    """A fit with the single term "mean", and the `weights` behind it."""

    weights: Weights = field()

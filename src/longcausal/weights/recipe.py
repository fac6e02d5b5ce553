"""Propensity models combined into weights: stabilised, truncated and put on their level."""

from dataclasses import dataclass

import numpy as np

from longcausal.core.choices import CapOn, WeightLevel
from longcausal.core.errors import InputError, is_number
from longcausal.core.status import first_failure
from longcausal.weights.grid import GridWeights
from longcausal.weights.propensity import Propensity, PropensityFit


@dataclass(frozen=True)
class Truncation:
    """`clip` holds each probability within [clip, 1 - clip]. `cap` bounds the cumulative
    weight, or with `cap_on="denominator"` the inverse probability before it is stabilised."""

    clip: float | None = None
    cap: float | None = None
    cap_on: CapOn = "weight"

    def __post_init__(self) -> None:
        if self.clip is not None and not (is_number(self.clip) and 0 <= self.clip < 0.5):
            raise InputError(f"clip is a probability below 0.5, such as 0.01, not {self.clip!r}.")
        if self.cap is not None and not (is_number(self.cap) and self.cap >= 1):
            raise InputError(f"cap is a largest weight of 1 or more, such as 10, not {self.cap!r}.")

    def apply(self, inverse: GridWeights, stabiliser: GridWeights | None) -> GridWeights:
        """Stabilise and cap inverse probabilities that were made with `clip`."""
        if stabiliser is None:
            return inverse.capped(self.cap)
        if self.cap_on == "denominator":
            return inverse.capped(self.cap) * stabiliser
        return (inverse * stabiliser).capped(self.cap)


@dataclass(frozen=True)
class FittedRecipe:
    """A recipe's models as fitted to a batch."""

    denominator: PropensityFit
    numerator: PropensityFit | None
    stabiliser: GridWeights | None

    @property
    def status(self) -> np.ndarray:
        fits = [self.denominator] if self.numerator is None else [self.numerator, self.denominator]
        return first_failure(*(fit.status for fit in fits))


@dataclass(frozen=True)
class Recipe:
    """Everything needed to make the weights again, in a replicate or a bootstrap draw.

    `keep` (batch, visits, units) is false where the weight is zero: off the regime, or gone.
    """

    denominator: Propensity
    numerator: Propensity | None = None
    truncation: Truncation = Truncation()
    keep: np.ndarray | None = None
    level: WeightLevel = "occasion"
    delay: int = 0
    ridge: float | None = None

    def fit(
        self,
        frequency: np.ndarray | None = None,
        start: FittedRecipe | None = None,
        sibling: FittedRecipe | None = None,
    ) -> FittedRecipe:
        """A `sibling` was fitted to the same data with the same numerator, which is then kept."""
        numerator = stabiliser = None
        if sibling is not None:
            numerator, stabiliser = sibling.numerator, sibling.stabiliser
        elif self.numerator is not None:
            guess = start.numerator.coefs if start and start.numerator else None
            numerator = self.numerator.fit(frequency, start=guess)
            stabiliser = self.numerator.weights(numerator).inverse()
        guess = start.denominator.coefs if start and not start.denominator.penalties else None
        fit = self.denominator.fit(frequency, stabiliser=stabiliser, ridge=self.ridge, start=guess)
        return FittedRecipe(fit, numerator, stabiliser)

    def by_visit(self, fitted: FittedRecipe, truncation: Truncation | None = None) -> GridWeights:
        """The cumulative weight at each visit, before `level` and `delay`."""
        truncation = truncation or self.truncation
        inverse = self.denominator.weights(
            fitted.denominator, stabiliser=fitted.stabiliser, clip=truncation.clip
        )
        return self.kept(truncation.apply(inverse, fitted.stabiliser))

    def weights(self, fitted: FittedRecipe, truncation: Truncation | None = None) -> GridWeights:
        return self.placed(self.by_visit(fitted, truncation))

    def kept(self, weights: GridWeights) -> GridWeights:
        return weights if self.keep is None else weights.where(self.keep)

    def placed(self, by_visit: GridWeights) -> GridWeights:
        """Moved by `delay` and `level`."""
        weights = by_visit.delayed(self.delay)
        return weights.final() if self.level == "subject" else weights

"""Batched estimating equations of a marginal structural model m(a, V) = mean(Z b).

Each kind can `solve` for b given the inverse probability weights (batch, rows), and give its
`scores`, in which each row counts as a subject.
"""

from dataclasses import dataclass

import numpy as np

from longcausal.core import sandwich
from longcausal.core.families import Family, get_family
from longcausal.core.glm import fit_glm, glm_equations
from longcausal.core.linalg import predict
from longcausal.core.multinomial import fit_multinomial, level_probabilities, multinomial_equations
from longcausal.core.solver import Solution
from longcausal.core.status import first_failure
from longcausal.estimators.inference import Scores

ESTIMATORS = {"iptw": "IPTW", "gcomp": "G-computation", "dr": "the doubly robust estimator"}


@dataclass(frozen=True)
class Weighted:
    """IPTW: sum w Z (Y - m) = 0. `count` is how often each row occurs."""

    design: np.ndarray
    outcome: np.ndarray
    family: Family
    count: np.ndarray | None = None

    def _counted(self, weights: np.ndarray) -> np.ndarray:
        return weights if self.count is None else weights * self.count

    def solve(self, weights: np.ndarray) -> Solution:
        return fit_glm(self.design, self.outcome, self.family, self._counted(weights))

    def scores(self, coef: np.ndarray, weights: np.ndarray) -> Scores:
        scores, information = glm_equations(
            self.design, self.outcome, self.family, coef, self._counted(weights)
        )
        return Scores(scores, information, scores)


@dataclass(frozen=True)
class Copies:
    """Designs (batch, levels * rows, terms) with one copy of the rows per treatment level, in
    which the treatment is set to that level. They belong to the marginal structural model, the
    outcome model and, if the weights are stabilised, their numerator."""

    levels: int
    structural: np.ndarray
    predictors: np.ndarray
    numerator: np.ndarray | None = None

    @property
    def codes(self) -> np.ndarray:
        """The level of each copied row."""
        return np.repeat(np.arange(self.levels), self.structural.shape[1] // self.levels)[None]

    def tile(self, values: np.ndarray) -> np.ndarray:
        return np.tile(values, self.levels)

    def fold(self, values: np.ndarray) -> np.ndarray:
        """Sum (batch, levels * rows, terms) values over each row's copies."""
        return values.reshape(len(values), self.levels, -1, values.shape[-1]).sum(axis=1)

    def projection(self, frequency: np.ndarray) -> tuple[np.ndarray, Solution | None]:
        """The weight h(a, V) that each copy has in IPTW's target: 1, or the numerator's
        probability, fitted to copies that occur with this `frequency`."""
        if self.numerator is None:
            return np.ones((1, frequency.shape[1])), None
        fit = fit_multinomial(self.numerator, self.codes, self.levels, frequency)
        probabilities = level_probabilities(self.numerator, fit.coef)
        return np.take_along_axis(probabilities, self.codes[..., None], axis=-1)[..., 0], fit


class Standardised:
    """The doubly robust equation, sum [w Z (Y - Q) + sum_a h(a, V) Z_a (Q_a - m_a)] = 0.

    Unless it is to `correct`, it is G-computation. The outcome model Q and the numerator h are
    fitted on creation, and the scores allow for both. `codes`, `outcome`, `observed` and `count`
    are (batch, rows); a row that is not `observed` enters the second sum only.
    """

    def __init__(
        self,
        copies: Copies,
        codes: np.ndarray,
        outcome: np.ndarray,
        family: Family,
        observed: np.ndarray | None = None,
        count: np.ndarray | None = None,
        correct: bool = True,
    ) -> None:
        self.copies, self.family, self.outcome = copies, family, copies.tile(outcome)
        self.outcome_family = get_family(family.name)
        self.count = 1.0 if count is None else copies.tile(count)
        self.taken = (copies.tile(codes) == copies.codes) * 1.0
        self.seen = self.taken if observed is None else self.taken * copies.tile(observed)
        self.corrected = self.seen * correct
        self.outcome_fit = fit_glm(
            copies.predictors, self.outcome, self.outcome_family, self.seen * self.count
        )
        self.predicted = self.outcome_family.mean(predict(copies.predictors, self.outcome_fit.coef))
        self.projection, self.numerator_fit = copies.projection(self.taken * self.count)

    def _correction(self, weights: np.ndarray) -> np.ndarray:
        return self.corrected * self.copies.tile(weights) * (self.outcome - self.predicted)

    def solve(self, weights: np.ndarray) -> Solution:
        """The equation is that of a regression of a pseudo-outcome on the copies."""
        pseudo = self.predicted + self._correction(weights) / self.projection
        fit = fit_glm(self.copies.structural, pseudo, self.family, self.projection * self.count)
        fits = (self.outcome_fit, self.numerator_fit, fit)
        return Solution(fit.coef, first_failure(*(f.status for f in fits if f)), fit.last)

    def scores(self, coef: np.ndarray, weights: np.ndarray) -> Scores:
        copies, design = self.copies, self.copies.structural
        plug_in, information = glm_equations(
            design, self.predicted, self.family, coef, self.projection
        )
        eta = predict(design, coef)
        mean = self.family.mean(eta)
        gain = self.family.link.slope(eta, mean) / self.family.divisor(eta, mean)
        sensitivity = design * (gain * self._correction(weights))[..., None]
        reliance = gain * (self.projection - self.corrected * copies.tile(weights))
        scores = plug_in + sensitivity + self._outcome_adjustment(reliance)
        if copies.numerator is not None and self.numerator_fit is not None:
            model = (copies.numerator, copies.codes, self.numerator_fit.coef)
            log_slopes = multinomial_equations(*model, np.ones_like(self.taken))[0]
            cross = plug_in.swapaxes(-1, -2) @ log_slopes
            scores += sandwich.adjustment(*multinomial_equations(*model, self.taken), cross)
        return Scores(copies.fold(scores), information, copies.fold(sensitivity))

    def _outcome_adjustment(self, reliance: np.ndarray) -> np.ndarray:
        """`reliance` times a copy's Z is the derivative of its score in its predicted outcome."""
        design, family, coef = self.copies.predictors, self.outcome_family, self.outcome_fit.coef
        slope = family.link.slope(predict(design, coef), self.predicted)
        cross = (self.copies.structural * (reliance * slope)[..., None]).swapaxes(-1, -2) @ design
        own = glm_equations(design, self.outcome, family, coef, self.seen)
        return sandwich.adjustment(*own, cross)

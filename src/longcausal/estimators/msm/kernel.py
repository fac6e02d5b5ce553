"""Batched estimating equations of a marginal structural model m(a, V) = mean(Z b).

Each kind can `solve` for b given the inverse probability weights (batch, rows), and give its
`scores`, in which each row counts as a subject.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from longcausal.core import jackknife, sandwich
from longcausal.core.families import Family, get_family
from longcausal.core.glm import fit_glm, glm_equations
from longcausal.core.jackknife import OwnInformation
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

    def left_out(
        self, coef: np.ndarray, weights: np.ndarray, subject: np.ndarray, subjects: int
    ) -> tuple[np.ndarray, OwnInformation]:
        slope, curvature = self.family.loss_derivatives(predict(self.design, coef), self.outcome)
        design, counted = self.design[0], self._counted(weights)
        return (
            sandwich.sum_by(subject, design * (-counted * slope)[0, :, None], subjects),
            OwnInformation.of_rows(design, (counted * curvature)[0], subject),
        )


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
        copies, parts = self.copies, self._parts(coef, weights)
        outcome_model = copies.predictors, self.outcome, self.outcome_family, self.outcome_fit.coef
        cross = parts.reliance.swapaxes(-1, -2) @ copies.predictors
        scores = parts.plug_in + parts.correction
        scores += sandwich.adjustment(*glm_equations(*outcome_model, self.seen), cross)
        if copies.numerator is not None and self.numerator_fit is not None:
            model = (copies.numerator, copies.codes, self.numerator_fit.coef)
            log_slopes = multinomial_equations(*model, np.ones_like(self.taken))[0]
            cross = parts.plug_in.swapaxes(-1, -2) @ log_slopes
            scores += sandwich.adjustment(*multinomial_equations(*model, self.taken), cross)
        return Scores(copies.fold(scores), parts.information, copies.fold(parts.correction))

    def left_out(
        self, coef: np.ndarray, weights: np.ndarray, subject: np.ndarray, subjects: int
    ) -> tuple[np.ndarray, OwnInformation]:
        copies, parts, subject = self.copies, self._parts(coef, weights), self.copies.tile(subject)
        plug_in = Weighted(copies.structural, self.predicted, self.family)
        total, own = plug_in.left_out(coef, self.projection, subject, subjects)
        total += sandwich.sum_by(subject, parts.correction[0], subjects)

        outcome_model = Weighted(copies.predictors, self.outcome, self.outcome_family)
        scores, inner = outcome_model.left_out(self.outcome_fit.coef, self.seen, subject, subjects)
        step = jackknife.steps(scores, inner.total, inner)
        total += jackknife.knock_on(parts.reliance[0], copies.predictors[0], subject, step)
        if copies.numerator is not None and self.numerator_fit is not None:
            design, fitted = copies.numerator, self.numerator_fit.coef
            slopes = multinomial_equations(design, copies.codes, fitted, np.ones_like(self.taken))
            chances = level_probabilities(design, fitted)[0]
            inner = OwnInformation.of_categories(design[0], chances, self.taken[0], subject)
            scores = sandwich.sum_by(subject, slopes[0][0] * self.taken.T, subjects)
            step = jackknife.steps(scores, inner.total, inner)
            total += jackknife.knock_on(parts.plug_in[0], slopes[0][0], subject, step)
        return total, own

    def _parts(self, coef: np.ndarray, weights: np.ndarray) -> "_Parts":
        copies, design = self.copies, self.copies.structural
        plug_in, information = glm_equations(
            design, self.predicted, self.family, coef, self.projection
        )
        eta = predict(design, coef)
        mean = self.family.mean(eta)
        gain = self.family.link.slope(eta, mean) / self.family.divisor(eta, mean)
        inner = predict(copies.predictors, self.outcome_fit.coef)
        reliance = gain * (self.projection - self.corrected * copies.tile(weights))
        reliance = reliance * self.outcome_family.link.slope(inner, self.predicted)
        correction = design * (gain * self._correction(weights))[..., None]
        return _Parts(plug_in, correction, information, design * reliance[..., None])


class _Parts(NamedTuple):
    """Each copy's score in its two sums, and their `reliance`: the derivative in the outcome
    model's linear predictor."""

    plug_in: np.ndarray
    correction: np.ndarray
    information: np.ndarray
    reliance: np.ndarray

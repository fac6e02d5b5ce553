"""Regressions from the last visit back to the first, each targeted if there are weights.

Values are (batch, subjects). A batch holds bootstrap draws, or with a learner the folds: each
fold's chain of regressions is trained without its own subjects from end to end.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from longcausal.core.families import Family
from longcausal.core.glm import fit_glm
from longcausal.core.linalg import predict
from longcausal.core.status import Status, first_failure
from longcausal.estimators.tmle.chances import BoundedWeights, too_few_to_cross_fit
from longcausal.estimators.tmle.steps import RegressionChain, RegressionStep
from longcausal.models.learners import Learner
from longcausal.models.likelihoods import Glm
from longcausal.models.softened import Softened

# Predictions are held this far from 0 and 1, as in ltmle, so that their logits are finite.
MARGIN = 1e-4


@dataclass(frozen=True)
class Stage:
    """One step as fitted, for a regime. `response` runs over the step's seen, and `initial` and
    `final` over its rows, before and after targeting. `coef` is None where no formula was fitted.
    """

    index: int
    response: np.ndarray
    coef: np.ndarray | None
    initial: np.ndarray
    final: np.ndarray
    softened: np.ndarray
    status: np.ndarray


@dataclass(frozen=True)
class Regressions:
    """Without `weights` this is plain sequential regression."""

    sequential: RegressionChain
    family: Family
    frequency: np.ndarray
    weights: BoundedWeights | None = None
    learner: Learner | None = None

    def backwards(self, last: int, regime: int) -> Iterator[Stage]:
        """The stages of the estimate at step `last`, from there back to the first."""
        later = np.zeros((1, self.sequential.subjects))
        for index in range(last, -1, -1):
            step = self.sequential.steps[index]
            response = (later + step.outcome)[:, step.fitted]
            coef, softened, status = None, np.zeros(1, dtype=bool), np.zeros(1, dtype=np.int8)
            if self.learner is None:
                initial, coef, softened, status = self._regressed(step, response, regime)
            else:
                initial = self._learnt(step, response, regime, self.learner)
            response = self._own(response, step.fitted)
            final = initial
            if self.weights is not None:
                weights = self.weights.of(index, regime)[:, step.fitted]
                final, targeting = self._targeted(step, initial, response, weights)
                status = first_failure(status, targeting)
            later = np.zeros((len(final), self.sequential.subjects))
            later[:, step.rows] = final
            initial, final = self._own(initial, step.rows), self._own(final, step.rows)
            yield Stage(index, response, coef, initial, final, softened, status)

    def mean(self, first: Stage) -> np.ndarray:
        return (self.frequency * first.final).sum(axis=-1) / self.frequency.sum(axis=-1)

    def _own(self, values: np.ndarray, rows: np.ndarray) -> np.ndarray:
        """With a learner, each subject's value from the chain that did not train on them."""
        if self.learner is None:
            return values
        return (values * self.sequential.folds[:, rows]).sum(axis=0, keepdims=True)

    def _held(self, predictions: np.ndarray) -> np.ndarray:
        return predictions if self.family.linear else np.clip(predictions, MARGIN, 1 - MARGIN)

    def _regressed(
        self, step: RegressionStep, response: np.ndarray, regime: int
    ) -> tuple[np.ndarray, np.ndarray | None, np.ndarray, np.ndarray]:
        counts = self.frequency[:, step.fitted]
        level, flat = self._at_a_limit(response, counts)
        if flat.all():  # as in a period without events
            return (
                np.tile(level[:, None], len(step.rows)),
                None,
                ~flat,
                np.zeros(len(flat), np.int8),
            )
        response = np.where(flat[:, None], 0.5, response)
        fit, softened = Softened(Glm(self.family)).attempt(step.columns.design, response, counts)
        found = self._held(self.family.mean(predict(step.design(regime), np.nan_to_num(fit.coef))))
        return np.where(flat[:, None], level[:, None], found), fit.coef, softened, fit.status

    def _learnt(
        self, step: RegressionStep, response: np.ndarray, regime: int, learner: Learner
    ) -> np.ndarray:
        found = []
        for fold, held in enumerate(self.sequential.folds[:, step.fitted]):
            if held.all():
                raise too_few_to_cross_fit(step.label)
            own = np.clip(response[fold % len(response), ~held], 0, 1)
            terms = step.columns.matrix[~held]
            found.append(learner.predict(step.label, terms, own, step.under[regime])[:, 1])
        return self._held(np.array(found))

    def _at_a_limit(self, response: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, ...]:
        """Where the responses that count are all 0 or all 1, so is a logistic fit: its level, and
        the mask of those members."""
        none, every = (((response == value) | (weights == 0)).all(axis=-1) for value in (0, 1))
        return every * 1.0, (none | every) & (not self.family.linear)

    def _targeted(
        self, step: RegressionStep, initial: np.ndarray, response: np.ndarray, weights: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Shift the predictions until the followers' weighted residuals sum to 0."""
        eta = self.family.link.link(self._held(initial))
        used = np.flatnonzero(weights.any(axis=0))
        offset = self._own(eta, step.rows)[:, step.seen][:, used]
        # The rows are the followers in every draw, so that the batch cannot change a sum's order.
        response, weights = response[:, used], (weights * self.frequency[:, step.fitted])[:, used]
        weights = np.ascontiguousarray(weights)
        level, flat = self._at_a_limit(response, weights)
        response, ones = np.where(flat[:, None], 0.5, response), np.ones((1, len(used), 1))
        fit = fit_glm(ones, response, self.family, weights, offset=offset)
        shifted = self.family.mean(eta + np.nan_to_num(fit.coef))
        status = np.where(flat & weights.any(axis=-1), Status.OK, fit.status)
        return np.where(flat[:, None], level[:, None], shifted), status


def weighted_mean(
    weights: BoundedWeights, last: int, regime: int, counts: np.ndarray
) -> np.ndarray:
    """The IPTW estimate. A subject who has had the event keeps the weight of that period."""
    own = weights.of(last, regime) * counts
    return (own * weights.sequential.outcome_by(last)).sum(axis=-1) / own.sum(axis=-1)

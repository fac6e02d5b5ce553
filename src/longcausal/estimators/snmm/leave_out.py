"""The jackknife of g-estimation: a subject leaves the dropout, treatment and working models too."""

import numpy as np

from longcausal.core import jackknife
from longcausal.core.jackknife import OwnInformation
from longcausal.core.sandwich import sum_by
from longcausal.estimators.snmm.kernel import GEquations, Linearised
from longcausal.estimators.snmm.setup import NestedProblem
from longcausal.models.regression import Conditioned
from longcausal.weights.leave_out import piece_steps


class LeftOut:
    """Arrays over pairs are (pairs, units, ...), and steps are (subjects, estimates)."""

    def __init__(self, problem: NestedProblem, subject_of_unit: np.ndarray) -> None:
        self.problem, self.subject_of_unit = problem, subject_of_unit
        self.subjects = problem.applied.n_subjects

    def effects(self, equations: GEquations, linear: Linearised) -> np.ndarray:
        total = self._total(linear.scores[0], slice(None)) + self._treatment_model(linear)
        for lag in equations.blips.pairs.by_lag:
            total += self._working_model(equations, linear, lag)
        # Taking the working terms out of the fall lets b follow psi.
        sides = equations.instruments[0], equations.residuals(linear.fall)[0]
        own = OwnInformation(_flat(sides[0]), _flat(sides[1]), self._subject(sides[0]))
        return jackknife.steps(total, linear.information[0], own)

    def means(
        self,
        errors: np.ndarray,
        shares: np.ndarray,
        slopes: np.ndarray,
        window: slice,
        effects: np.ndarray,
    ) -> np.ndarray:
        """Of averages with these `shares` over the pairs of the `window`, whose values have the
        `slopes` (pairs, units, means, effects) in the effects."""
        subject, total = self._subject(shares), self._total(errors, window)
        for mean in range(total.shape[1]):
            moved = jackknife.knock_on(_flat(shares), _flat(slopes[:, :, mean]), subject, effects)
            total[:, mean] += moved[:, 0]
        return total / (1 - sum_by(subject, _flat(shares), self.subjects))

    def _subject(self, by_pair: np.ndarray) -> np.ndarray:
        return np.tile(self.subject_of_unit, len(by_pair))

    def _total(self, by_pair: np.ndarray, pairs: slice) -> np.ndarray:
        """Subjects' scores that allow for their leaving the dropout model."""
        panel, rows = self.problem.panel, np.maximum(self.problem.row[pairs].ravel(), 0)
        scores = sum_by(self._subject(by_pair), _flat(by_pair), panel.n_subjects)
        sensitivity = sum_by(rows, _flat(by_pair), panel.rows)
        return self.problem.applied.left_out(scores[None], sensitivity[None])[0]

    def _treatment_model(self, linear: Linearised) -> np.ndarray:
        treatment = self.problem.treatment
        model, fit = treatment.recipe.denominator, treatment.fitted.denominator
        felt = linear.by_treatment_visit(self.problem.blips.pairs, model.visits)[0]
        added = np.zeros((self.subjects, felt.shape[1]))
        steps = piece_steps(model, fit, self.subject_of_unit, self.subjects)
        for piece, step in zip(model.pieces, steps, strict=True):
            by_log_factor = (2.0 * piece.response[0] - 1) * step.probability
            added += step.knock_on(felt[step.cells] * by_log_factor[:, None])
        return added

    def _working_model(self, equations: GEquations, linear: Linearised, lag: slice) -> np.ndarray:
        working, weight = equations.blips.working[0, lag], equations.weight[0, lag]
        if not weight.any():
            return np.zeros((self.subjects, equations.instruments.shape[-1]))
        columns = Conditioned.of(working[weight > 0], drop_aliased=True)
        design, subject = columns.applied_to(working), self._subject(working)
        scores = self._total(design * weight[..., None] * linear.residual[0, lag], lag)
        own = OwnInformation.of_rows(_flat(design), weight.ravel(), subject)
        step = jackknife.steps(scores, own.total, own)
        felt = -_flat(equations.instruments[0, lag])
        return jackknife.knock_on(felt, _flat(design), subject, step)


def _flat(by_pair: np.ndarray) -> np.ndarray:
    return by_pair.reshape(-1, by_pair.shape[-1])

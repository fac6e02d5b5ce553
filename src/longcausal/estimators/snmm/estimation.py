"""A structural nested model's effects and regime means, with their sandwich or bootstrap."""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from longcausal.core import sandwich
from longcausal.core.errors import ConvergenceError
from longcausal.core.status import Status, first_failure
from longcausal.estimators.inference import Inference, Scores, Uncertainty, infer
from longcausal.estimators.leverage import Leverage
from longcausal.estimators.snmm.kernel import GEquations, subject_scores, treatment_excess
from longcausal.estimators.snmm.leave_out import LeftOut
from longcausal.estimators.snmm.setup import NestedProblem
from longcausal.models.regression import Conditioned

REGIME_TERMS = ("always", "never", "difference")


class Estimation:
    """Estimates are the effects, then `REGIME_TERMS` where the regimes can be compared.

    The regime means average over the outcomes that have every lag behind them.
    """

    def __init__(self, problem: NestedProblem) -> None:
        self.problem, self.blips, self.pairs = problem, problem.blips, problem.blips.pairs
        self.model, self.fitted = (
            problem.treatment.recipe.denominator,
            problem.treatment.fitted.denominator,
        )
        self.row_weights = np.nan_to_num(problem.applied.values)[None]
        self.equations = self._equations(
            treatment_excess(self.model, self.fitted), self.row_weights
        )
        self.window = self.pairs.by_lag[-1]
        self.subject_of_unit = problem.panel.subject[problem.panel.unit_rows.max(axis=1)]

    def _equations(self, excess: np.ndarray, row_weights: np.ndarray) -> GEquations:
        weight = row_weights[:, self.problem.row] * self.problem.usable
        return GEquations(self.blips, excess[:, self.pairs.origin], weight)

    @cached_property
    def _full_exposure(self) -> np.ndarray:
        return self.pairs.accumulate(self.blips.own)[0, self.window]

    def _counterfactuals(self, coef: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each outcome in the window under always and never, and its derivative in the effects."""
        never = self.blips.removed(coef)[:, self.window]
        shift = np.moveaxis(self._full_exposure @ coef.T, -1, 0)
        exposure = self.blips.exposure[:, self.window]
        slopes = np.stack([self._full_exposure - exposure, -exposure], axis=-2)
        if not self.blips.multiplicative:
            return np.stack([never + shift, never], axis=-1), slopes
        values = np.stack([never * np.exp(shift), never], axis=-1)
        return values, slopes * values[..., None]

    def _shares(self, row_weights: np.ndarray) -> np.ndarray:
        weight = (row_weights[:, self.problem.row] * self.blips.known)[:, self.window, :, None]
        return weight / weight.sum(axis=(1, 2), keepdims=True)

    def _with_means(self, coef: np.ndarray, row_weights: np.ndarray) -> np.ndarray:
        if not self.problem.contrasted:
            return coef
        means = (self._counterfactuals(coef)[0] * self._shares(row_weights)).sum(axis=(1, 2))
        return np.concatenate([coef, _with_difference(means)], axis=-1)

    def estimate(
        self, confounding: np.ndarray | None = None
    ) -> tuple[np.ndarray, np.ndarray, Callable[[], np.ndarray]]:
        """Estimates under the `confounding` of each pair, the subjects' influence on them, and a
        function that gives the jackknife's."""
        bias = 0.0 if confounding is None else confounding[:, None] * self.blips.treated
        coef, status = self.equations.solve(bias)
        if status[0] != Status.OK:
            raise ConvergenceError(
                f"The g-estimating equations have no solution ({Status(status[0]).reason}). The "
                "treated or the untreated may have no event at some lag. Use fewer lags or "
                "modifiers, by='none', or scale='additive'."
            )
        linear = self.equations.linearised(coef, bias)
        scores = subject_scores(linear, self.pairs, self.model, self.fitted)[0]
        influence = self._influence(scores, linear.information, linear.scores[0], slice(None))
        estimates = self._with_means(coef, self.row_weights)[0]
        left_out = LeftOut(self.problem, self.subject_of_unit)
        if not self.problem.contrasted:
            return estimates, influence, lambda: left_out.effects(self.equations, linear)

        values, slopes = self._counterfactuals(coef)
        shares = self._shares(self.row_weights)[0]
        errors = shares * (values[0] - estimates[-3:-1])
        through = influence @ (shares[..., None] * slopes[0]).sum(axis=(0, 1)).T
        own = self._influence(errors.sum(axis=0), np.eye(2)[None], errors, self.window)

        def steps() -> np.ndarray:
            effects = left_out.effects(self.equations, linear)
            means = left_out.means(errors, shares, slopes[0], self.window, effects)
            return np.hstack([effects, _with_difference(means)])

        return estimates, np.hstack([influence, _with_difference(own + through)]), steps

    def _influence(
        self, scores: np.ndarray, information: np.ndarray, by_pair: np.ndarray, pairs: slice
    ) -> np.ndarray:
        """Influence values that also allow for any dropout weights."""
        panel, rows = self.problem.panel, np.maximum(self.problem.row[pairs].ravel(), 0)
        sensitivity = sandwich.sum_by(rows, by_pair.reshape(len(rows), -1), panel.rows)
        by_subject = scores[np.argsort(self.subject_of_unit)]
        stacked = Scores(by_subject[None], information, sensitivity[None])
        return stacked.influence(self.problem.applied)[0]

    def inferred(
        self, inference: Inference, confounding: np.ndarray | None = None
    ) -> tuple[np.ndarray, Uncertainty]:
        """The estimates with the errors asked for. A bootstrap assumes no confounding."""
        applied, subject = self.problem.applied, self.problem.panel.subject
        estimates, influence, steps = self.estimate(confounding)
        start = estimates[: len(self.problem.terms)]

        def refit(frequency: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            values, weights_status = applied.refit(frequency)
            row_weights = values * frequency[:, subject]
            fitted = self.model.fit(frequency[:, self.subject_of_unit], start=self.fitted.coefs)
            equations = self._equations(treatment_excess(self.model, fitted), row_weights)
            coef, status = equations.solve(start=start)
            status = first_failure(weights_status, fitted.status, status)
            return self._with_means(coef, row_weights), status

        size = self.blips.own.size // 2
        if confounding is not None and confounding.any() and not inference.leaves_out:
            # The errors are judged once, without confounding, and not again at every strength.
            return estimates, Uncertainty(influence, applied.ids)
        return estimates, infer(
            inference, influence, applied.ids, refit, size, steps, self._leverage
        )

    @cached_property
    def _leverage(self) -> Leverage:
        """An effect is measured by those who are treated, and by those who are not."""
        used, found = self.equations.weight[0] > 0, []
        subject = np.broadcast_to(self.subject_of_unit, used.shape)
        for group in (self.blips.treated[0] == 1, self.blips.treated[0] == 0):
            rows, names = used & group, self.problem.terms["term"].tolist()
            columns = Conditioned.of(self.blips.own[0][rows], names, drop_aliased=True)
            found.append(Leverage.of(columns, subject[rows], self.problem.applied.ids))
        return max(found, key=lambda leverage: (len(leverage.alone), leverage.largest))


def _with_difference(means: np.ndarray) -> np.ndarray:
    return np.concatenate([means, means[..., :1] - means[..., 1:]], axis=-1)

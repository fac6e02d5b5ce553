"""Each subject's share of an estimate's error, through every model that the estimate rests on.

The equations form a triangular stack: the models of treatment and censoring, then each regression
and its targeting from the last visit back, and then the mean. A subject's step in one model is
felt by the equations of the next.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from longcausal.core import jackknife
from longcausal.core.families import Family
from longcausal.core.linalg import invert, predict
from longcausal.estimators.tmle.chances import BoundedWeights, ForkModel
from longcausal.estimators.tmle.kernel import MARGIN, Stage
from longcausal.estimators.tmle.steps import RegressionChain


@dataclass(frozen=True)
class Movement:
    """How one fitted number for each subject moves: its `slopes` (subjects, parameters), and the
    parameters' `steps` (subjects, parameters) that are due to each subject."""

    slopes: np.ndarray
    steps: np.ndarray

    @classmethod
    def none(cls, subjects: int) -> "Movement":
        return cls(np.empty((subjects, 0)), np.empty((subjects, 0)))

    def joined(self, slopes: np.ndarray, steps: np.ndarray) -> "Movement":
        return Movement(np.hstack([self.slopes, slopes]), np.hstack([self.steps, steps]))

    def scaled(self, factor: np.ndarray) -> "Movement":
        return Movement(self.slopes * factor[:, None], self.steps)


class Stack:
    """The sandwich's influence values, or if it `leaves_out` the one-step jackknife's. What a
    learner predicted for subjects whom it never saw is taken as given."""

    def __init__(
        self,
        sequential: RegressionChain,
        family: Family,
        models: Sequence[ForkModel],
        weights: BoundedWeights | None,
        leaves_out: bool,
    ) -> None:
        self.sequential, self.family = sequential, family
        self.weights, self.leaves_out = weights, leaves_out
        self.everyone = np.arange(sequential.subjects)
        sizes = [0 if m.regression is None else m.regression.solved.size for m in models]
        self.widths = np.cumsum([0, *sizes])
        shape = sequential.subjects, self.widths[-1]
        self.log_chance = Movement(np.zeros(shape, order="F"), np.zeros(shape, order="F"))
        for model, start, stop in zip(models, self.widths, self.widths[1:], strict=False):
            if (regression := model.regression) is not None:
                rows, (scores, information) = model.fork.rows, regression.equations()
                self.log_chance.slopes[rows, start:stop] = scores[0]
                own = regression.own_information(rows) if leaves_out else None
                scores = self.log_chance.slopes[:, start:stop]
                self.log_chance.steps[:, start:stop] = self._solved(scores, information[0], own)

    def _solved(
        self, scores: np.ndarray, information: np.ndarray, own: jackknife.OwnInformation | None
    ) -> np.ndarray:
        if own is None:
            return scores @ invert(information[None])[0].T
        return jackknife.steps(scores, information, own)

    def _steps(self, scores: np.ndarray, design: np.ndarray, curvature: np.ndarray) -> np.ndarray:
        """Those of a regression with one row a subject; without a row, `curvature` is 0."""
        rows = np.flatnonzero(curvature)
        own = jackknife.OwnInformation.of_rows(design[rows], curvature[rows], rows)
        return self._solved(scores, own.total, own if self.leaves_out else None)

    def _felt(self, movement: Movement, derivative: np.ndarray) -> np.ndarray:
        """What a movement adds to each subject's scores, if the equations have this `derivative`
        (subjects, terms) in the numbers that move."""
        if self.leaves_out:
            return jackknife.knock_on(derivative, movement.slopes, self.everyone, movement.steps)
        return movement.steps @ (movement.slopes.T @ derivative)

    def _weighted_scores(self, index: int, terms: np.ndarray) -> np.ndarray:
        """The scores of an equation whose `terms` (subjects, 1) carry the weights of a step."""
        assert self.weights is not None
        width = self.widths[self.sequential.steps[index].forks]
        chance = Movement(self.log_chance.slopes[:, :width], self.log_chance.steps[:, :width])
        return terms - self._felt(chance, terms * ~self.weights.met_bound(index)[:, None])

    def _spread(self, values: np.ndarray, rows: np.ndarray) -> np.ndarray:
        full = np.zeros((len(self.everyone), *values.shape[1:]))
        full[rows] = values
        return full

    def of_regressions(self, stages: Sequence[Stage], regime: int) -> np.ndarray:
        later, ones = Movement.none(len(self.everyone)), np.ones((len(self.everyone), 1))
        for stage in stages:
            rows = self.sequential.steps[stage.index].rows
            eta = self._of_predictor(stage, regime, later)
            slope = self._spread(self.family.variance(stage.final[0]), rows)
            if self.weights is not None and slope.any():
                eta = eta.joined(ones, self._of_targeting(stage, regime, later, eta, slope))
            later = eta.scaled(slope)
        final = stages[-1].final.T
        scores = final - final.mean() + self._felt(later, ones)
        return scores[:, 0] / (len(final) - self.leaves_out)

    def _of_predictor(self, stage: Stage, regime: int, later: Movement) -> Movement:
        """The movement of the linear predictor under the regime."""
        step = self.sequential.steps[stage.index]
        if stage.coef is None:
            return Movement.none(len(self.everyone))
        mean = self.family.mean(predict(step.columns.design, stage.coef))[0]
        design = self._spread(step.columns.design[0], step.fitted)
        residual = self._spread(stage.response[0] - mean, step.fitted)
        scores = design * residual[:, None] + self._felt(later, design)
        steps = self._steps(scores, design, self._spread(self.family.variance(mean), step.fitted))
        free = self.family.linear | ((stage.initial[0] > MARGIN) & (stage.initial[0] < 1 - MARGIN))
        return Movement(self._spread(step.design(regime)[0] * free[:, None], step.rows), steps)

    def _of_targeting(
        self, stage: Stage, regime: int, later: Movement, eta: Movement, slope: np.ndarray
    ) -> np.ndarray:
        assert self.weights is not None
        step = self.sequential.steps[stage.index]
        weight = self._spread(self.weights.of(stage.index, regime)[0, step.fitted], step.fitted)
        residual = self._spread(stage.response[0] - stage.final[0, step.seen], step.fitted)
        scores = self._weighted_scores(stage.index, (weight * residual)[:, None])
        scores += self._felt(later, weight[:, None]) - self._felt(eta, (weight * slope)[:, None])
        return self._steps(scores, np.ones_like(scores), weight * slope)

    def of_weighted_mean(self, last: int, regime: int, mean: float) -> np.ndarray:
        assert self.weights is not None
        weight = self.weights.of(last, regime)[0]
        terms = weight * (self.sequential.outcome_by(last) - mean)
        scores = self._weighted_scores(last, terms[:, None])
        return self._steps(scores, np.ones_like(scores), weight)[:, 0]


def influence_curve(
    weights: BoundedWeights, stages: Sequence[Stage], last: int, regime: int, mean: float
) -> np.ndarray:
    """The shares with every model taken as known, as ltmle has them; without `stages`, IPTW's."""
    sequential = weights.sequential
    if not stages:
        curve = weights.of(last, regime)[0] * (sequential.outcome_by(last) - mean)
    else:
        curve = stages[-1].final[0] - mean
    for stage in stages:
        step = sequential.steps[stage.index]
        residual = stage.response[0] - stage.final[0, step.seen]
        curve[step.fitted] += weights.of(stage.index, regime)[0, step.fitted] * residual
    return curve / np.sqrt(len(curve) * (len(curve) - 1))

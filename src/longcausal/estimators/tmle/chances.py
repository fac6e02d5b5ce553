"""The fitted chances of treatment and of staying, and the bounded weights that they give."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from longcausal.core.choices import Separation
from longcausal.core.errors import ConvergenceError
from longcausal.core.status import first_failure
from longcausal.estimators.tmle.steps import Fork, RegressionChain
from longcausal.models.learners import Learner
from longcausal.models.likelihoods import likelihood_of
from longcausal.models.regression import Regression
from longcausal.models.softened import Softened

# A learner may give a chance of exactly 0 to what happened.
LEAST_CHANCE = 1e-12
_ADVICE = (
    "Each visit has its own model, so longer periods may help. Or set separation='limit' to take "
    "those rows' treatment as certain."
)


@dataclass(frozen=True, eq=False)
class ForkModel:
    """The `chances` (rows, ways) at a fork, from a `regression` or else from a learner."""

    fork: Fork
    chances: np.ndarray
    regression: Regression | None = None

    @property
    def softened(self) -> bool:
        return self.regression is not None and isinstance(self.regression.likelihood, Softened)


def fit_forks(
    sequential: RegressionChain, learners: Mapping[str, Learner], separation: Separation
) -> list[ForkModel]:
    return [
        _cross_fitted(fork, learners[fork.role], sequential.folds)
        if fork.role in learners
        else _regressed(fork, separation)
        for fork in sequential.forks
    ]


def _cross_fitted(fork: Fork, learner: Learner, folds: np.ndarray) -> ForkModel:
    terms, chances = fork.columns.matrix, np.empty((len(fork.rows), fork.ways))
    for held in folds[:, fork.rows]:
        if held.all():
            raise too_few_to_cross_fit(fork.label)
        if held.any():
            taken = fork.taken[~held].astype(float)
            chances[held] = learner.predict(fork.label, terms[~held], taken, terms[held], fork.ways)
    return ForkModel(fork, chances)


def too_few_to_cross_fit(label: str) -> ConvergenceError:
    return ConvergenceError(
        f"The {label} has too few subjects to be cross-fitted. End the study earlier, or leave "
        "learners out."
    )


def _regressed(fork: Fork, separation: Separation) -> ForkModel:
    likelihood, advice = likelihood_of("binomial", fork.ways), _ADVICE * (fork.role == "treatment")
    model = Regression(fork.label, fork.columns, fork.taken.astype(float), likelihood, advice)
    try:
        coef = model.solved
    except ConvergenceError:
        # With few losses at a visit, a group in which nobody is lost is ordinary, and harmless.
        if fork.role == "treatment" and separation == "refuse":
            raise
        model = replace(model, likelihood=Softened(likelihood), advice="")
        coef = model.solved
    return ForkModel(fork, _by_way(model, coef)[0], model)


def _by_way(model: Regression, coef: np.ndarray) -> np.ndarray:
    found = model.likelihood.predict(model.columns.design, coef)
    return found if found.ndim == 3 else np.stack([1 - found, found], axis=-1)


def refitted(
    models: Sequence[ForkModel], frequency: np.ndarray, separation: Separation
) -> tuple[list[np.ndarray], np.ndarray]:
    """Each fork's chances (batch, rows, ways) in a batch of bootstrap draws, and a status."""
    chances, statuses = [], []
    for model in models:
        fork, regression = model.fork, model.regression
        assert regression is not None
        likelihood = likelihood_of("binomial", fork.ways)
        if fork.role != "treatment" or separation == "limit":
            likelihood = Softened(likelihood)
        counts, response = frequency[:, fork.rows], regression.response[None]
        fit = likelihood.fit(fork.columns.design, response, counts, regression.solved[0])
        # A draw may hold only one way, which is then certain.
        shares = counts @ np.eye(fork.ways)[fork.taken] / counts.sum(axis=1, keepdims=True)
        certain = shares.max(axis=1) == 1
        found = _by_way(regression, np.nan_to_num(fit.coef))
        chances.append(np.where(certain[:, None, None], shares[:, None], found))
        statuses.append(np.where(certain, 0, fit.status))
    return chances, first_failure(*statuses)


def cumulative_chances(
    sequential: RegressionChain, chances: Sequence[np.ndarray], batch: int = 1
) -> list[np.ndarray]:
    """For each step, the chance (batch, subjects) of what each subject did so far. For a follower
    that is the chance of the regime. Without `chances` it is 1."""
    so_far, done, found = np.ones((batch, sequential.subjects)), 0, []
    for step in sequential.steps:
        so_far = so_far.copy()
        for fork, by_way in zip(sequential.forks[done:], chances[done : step.forks], strict=False):
            taken = by_way[..., np.arange(len(fork.rows)), fork.taken]
            so_far[:, fork.rows] *= np.maximum(taken, LEAST_CHANCE)
        done = step.forks
        found.append(so_far)
    return found


@dataclass(frozen=True)
class BoundedWeights:
    """The cumulative `chances` of each step, held at `bound` or above."""

    sequential: RegressionChain
    chances: Sequence[np.ndarray]
    bound: float

    def of(self, step: int, regime: int) -> np.ndarray:
        """(batch, subjects); 0 for those who left the regime or were lost."""
        follows = self.sequential.steps[step].follows[regime]
        return follows / np.maximum(self.chances[step], max(self.bound, LEAST_CHANCE))

    def met_bound(self, step: int) -> np.ndarray:
        """The mask of the subjects, in a single fit."""
        return self.chances[step][0] < self.bound

"""From an estimator's scores to the covariance of its estimates.

`Scores` gives each subject's influence, with or without allowance for estimated weights, for a
single fit and for a batch of replicates alike. `infer` then makes the `Uncertainty` that the
user's `vcov` asks for, and `Fit.of` the result.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, Protocol

import numpy as np

from longcausal.core import jackknife, sandwich
from longcausal.core.bootstrap import Bootstrap, Refit, bootstrap
from longcausal.core.cautions import caution
from longcausal.core.choices import GeeVcov
from longcausal.core.jackknife import OwnInformation
from longcausal.core.linalg import gram, invert
from longcausal.core.solver import Solution
from longcausal.estimators import trust
from longcausal.estimators.leverage import Leverage


class Adjusting(Protocol):
    """Weights that can correct an estimator's scores for their own estimation."""

    def adjusted(self, scores: np.ndarray, sensitivity: np.ndarray) -> np.ndarray: ...


class LeavingOut(Protocol):
    """Weights that can do the same for the jackknife, in a batch of one."""

    def left_out(self, scores: np.ndarray, sensitivity: np.ndarray) -> np.ndarray: ...


@dataclass(frozen=True)
class Scores:
    """A batch of estimating equations at their solutions.

    `by_subject` is (batch, subjects, terms), `information` is minus the derivative of their sum,
    and `sensitivity` (batch, cells, terms) is that sum's derivative in the log of each weight.
    """

    by_subject: np.ndarray
    information: np.ndarray
    sensitivity: np.ndarray

    def total(self, weights: Adjusting | None) -> np.ndarray:
        """The scores, corrected for the estimation of these weights."""
        if weights is None:
            return self.by_subject
        return weights.adjusted(self.by_subject, self.sensitivity)

    def influence(self, weights: Adjusting | None = None) -> np.ndarray:
        """Each subject's share (batch, subjects, terms) of the estimates' errors."""
        return sandwich.influence(self.total(weights), self.information)

    def steps(self, weights: LeavingOut, own: OwnInformation) -> np.ndarray:
        """The jackknife's influence values (subjects, terms), for a batch of one."""
        total = weights.left_out(self.by_subject, self.sensitivity)
        return jackknife.steps(total[0], self.information[0], own)

    def standard_errors(
        self, weights: Adjusting | None = None, transform: np.ndarray | None = None
    ) -> np.ndarray:
        """(batch, terms), of the estimates or of `transform` times them."""
        total, bread = self.total(weights), invert(self.information)
        bread = bread if transform is None else transform @ bread
        meat = gram(total, np.ones((1, total.shape[1])))
        return sandwich.standard_errors(np.maximum(bread @ meat @ bread.swapaxes(-1, -2), 0.0))


class Equations(Protocol):
    """`weights` are (batch, rows), and in the `scores` each row counts as a subject."""

    def solve(self, weights: np.ndarray) -> Solution: ...

    def scores(self, coef: np.ndarray, weights: np.ndarray) -> Scores: ...


@dataclass(frozen=True)
class Inference:
    """How the user asked for standard errors."""

    vcov: GeeVcov = "robust"
    draws: int = 1000
    seed: int = 0

    @property
    def leaves_out(self) -> bool:
        """Whether influence values are the jackknife's steps, and not the sandwich's."""
        return self.vcov == "jackknife"

    def allowing_for(self, weights: Adjusting) -> Adjusting | None:
        """These weights, unless they are to be treated as known."""
        return None if self.vcov == "fixed" else weights

    def note(self, fitted: str | None) -> str:
        """A sentence on the errors of an estimator that also `fitted` something, such as "the
        estimated weights"."""
        if self.vcov == "bootstrap":
            return f"Every bootstrap draw refitted {fitted or 'the model'}."
        if self.leaves_out:
            allowance = "" if fitted is None else f" that allow for {fitted}"
            return f"Jackknife standard errors{allowance}, with a t reference for each term."
        if fitted is None:
            return "Sandwich standard errors."
        if self.vcov == "fixed":
            return "Sandwich standard errors that treat the weights as known."
        return f"Sandwich standard errors that allow for {fitted}."


@dataclass(frozen=True)
class Uncertainty:
    """The `influence` (subjects, estimates) of the labelled `subjects`, and what overrides its
    cross product as the covariance: a `bootstrap`, or a covariance that a `model` implies.

    `check` holds the jackknife's influence values, where other errors are to be judged by them.
    """

    influence: np.ndarray
    subjects: Any
    bootstrap: Bootstrap | None = None
    model: np.ndarray | None = None
    df: float | None = None
    vcov: GeeVcov = "robust"
    check: np.ndarray | None = None

    def doubts(self, terms: Sequence[str]) -> list[str]:
        """Why the intervals of these estimates should not be trusted, if so."""
        if self.check is None:
            return []
        errors = self.standard_errors
        return trust.narrow_interval_doubts(terms, errors, self.df, self.check, self.vcov)

    @property
    def term_df(self) -> float | np.ndarray | None:
        """The t reference's degrees of freedom; after the jackknife, each estimate has its own."""
        return jackknife.degrees_of_freedom(self.influence) if self.vcov == "jackknife" else self.df

    @property
    def cov(self) -> np.ndarray:
        if self.bootstrap is not None:
            return self.bootstrap.cov
        return sandwich.covariance(self.influence) if self.model is None else self.model

    @property
    def standard_errors(self) -> np.ndarray:
        """Without forming the covariance, which is too large for a long series of estimates."""
        if self.bootstrap is not None:
            return self.bootstrap.estimates.std(axis=0, ddof=1)
        if self.model is not None:
            return np.sqrt(np.diag(self.model))
        return np.linalg.norm(self.influence, axis=0)

    def of(self, columns: slice | Sequence[int]) -> "Uncertainty":
        """That of some of the estimates."""
        draws = self.bootstrap
        draws = draws and replace(draws, estimates=draws.estimates[:, columns])
        check = None if self.check is None else self.check[:, columns]
        influence = self.influence[:, columns].copy()
        return replace(self, influence=influence, bootstrap=draws, check=check)


def infer(
    inference: Inference,
    influence: np.ndarray,
    subjects: Any,
    refit: Refit,
    rows: int,
    steps: Callable[[], np.ndarray],
    leverage: Leverage = Leverage(),  # noqa: B008  # frozen
) -> Uncertainty:
    """From the sandwich's `influence`. `steps` gives the jackknife's when it is needed. `refit`
    maps the `subjects`' frequencies in a batch of bootstrap draws to estimates and a status, and
    `rows` is the size of one such fit."""
    draws = check = None
    if inference.vcov == "bootstrap":
        draws = bootstrap(
            refit, len(subjects), rows=rows, draws=inference.draws, seed=inference.seed
        )
    if inference.vcov != "model":
        caution(*trust.lone_subject_doubts(leverage))
    if inference.leaves_out:
        influence = steps()
    elif inference.vcov == "model" or trust.worth_checking(influence, leverage):
        check = steps()
    # Weights that are treated as known leave out the subjects who only helped to fit them.
    return Uncertainty(
        influence, subjects[: len(influence)], draws, vcov=inference.vcov, check=check
    )

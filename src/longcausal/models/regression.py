"""One regression: its design conditioned, its fit, and the term at fault where it has none."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from longcausal.core import jackknife, sandwich
from longcausal.core.errors import ConvergenceError, first_few
from longcausal.core.linalg import aliased_columns, conditioner
from longcausal.core.status import Status
from longcausal.models.likelihoods import Likelihood, by_parameter


@dataclass(frozen=True, eq=False)
class Conditioned:
    """The estimable columns of a design, and the `basis` that makes them orthogonal.

    `matrix` (rows, terms) holds the columns `kept`, with their `names`. Models are fitted on
    `design`, and `basis` times their coefficients gives those of the terms.
    """

    matrix: np.ndarray
    names: Sequence[str]
    kept: np.ndarray
    basis: np.ndarray

    @classmethod
    def of(
        cls, matrix: np.ndarray, names: Sequence[str] = (), *, drop_aliased: bool = False
    ) -> "Conditioned":
        """The columns must have full rank, unless those that repeat earlier ones are dropped."""
        kept = np.arange(matrix.shape[1])
        if drop_aliased and (aliased := aliased_columns(matrix)):
            kept = np.delete(kept, aliased)
            matrix = matrix[:, kept]
        named = [names[j] if names else f"column {j + 1}" for j in kept.tolist()]
        return cls(matrix, named, kept, conditioner(matrix))

    @cached_property
    def design(self) -> np.ndarray:
        """A batch of one."""
        return (self.basis.T @ self.matrix.T).T[None]

    def applied_to(self, matrix: np.ndarray) -> np.ndarray:
        """Other (..., rows, terms) values of the original columns, conditioned alike."""
        change = np.eye(matrix.shape[-1])[:, self.kept] @ self.basis
        return (change.T @ matrix.swapaxes(-1, -2)).swapaxes(-1, -2)

    def at_fault(self, last: np.ndarray) -> list[str]:
        """The terms whose effect ran away, by the `last` iterate of a fit that failed."""
        slopes = last[: len(last) - len(last) % len(self.kept)].reshape(-1, len(self.kept))
        spread = np.where(np.ptp(self.matrix, axis=0) > 0, self.matrix.std(axis=0), 0.0)
        effect = np.abs(slopes @ self.basis.T * spread).max(axis=0)
        largest = (effect >= effect.max() / 2) & (spread > 0)
        return [name for name, blamed in zip(self.names, largest, strict=True) if blamed]

    def refuse_failure(self, label: str, status: int, last: np.ndarray, advice: str = "") -> None:
        if status != Status.OK:
            raise no_solution(label, status, self.at_fault(last), advice)


def no_solution(
    label: str, status: int, terms: Sequence[str], advice: str = ""
) -> ConvergenceError:
    blamed = first_few(terms) or "the intercept"
    cause = f"the effect of {blamed} cannot be estimated"
    if status == Status.SEPARATION:
        cause = f"{blamed} predicts the response perfectly in some rows"
    return ConvergenceError(
        f"The {label} has no solution ({Status(status).reason}): {cause}. Drop that term, or "
        f"merge rare categories. {advice}".rstrip()
    )


@dataclass(frozen=True, eq=False)
class Regression:
    """A `response` (rows,) on some `columns`, fitted when its `coef` is first asked for.

    Parameters are those of the original terms. If there is no solution, the refusal names the
    model by its `label` and ends with the `advice`.
    """

    label: str
    columns: Conditioned
    response: np.ndarray
    likelihood: Likelihood
    advice: str = ""

    @cached_property
    def to_terms(self) -> np.ndarray:
        """The matrix that turns parameters fitted on the conditioned design into the terms'."""
        slopes = self.likelihood.predictors * len(self.columns.kept)
        matrix = np.eye(slopes + len(self.likelihood.extras))
        matrix[:slopes, :slopes] = np.kron(np.eye(self.likelihood.predictors), self.columns.basis)
        return matrix

    @cached_property
    def solved(self) -> np.ndarray:
        """The parameters on the conditioned design, as a batch of one."""
        response = self.response[None]
        fit = self.likelihood.fit(self.columns.design, response, np.ones_like(response), None)
        self.columns.refuse_failure(self.label, fit.status[0], fit.last[0], self.advice)
        return fit.coef

    @property
    def coef(self) -> np.ndarray:
        return self.to_terms @ self.solved[0]

    def predict(self, matrix: np.ndarray) -> np.ndarray:
        """The mean response for (batch, rows, terms) values of the original columns."""
        return self.likelihood.predict(self.columns.applied_to(matrix), self.solved)

    @property
    def residual_sd(self) -> float:
        """The root mean square of the residuals, on their degrees of freedom."""
        residual = self.response - self.likelihood.predict(self.columns.design, self.solved)[0]
        return float(np.sqrt(residual @ residual / max(len(residual) - len(self.columns.kept), 1)))

    def equations(self) -> tuple[np.ndarray, np.ndarray]:
        """The rows' scores and the information on the conditioned design, as a batch of one."""
        return self.likelihood.equations(self.columns.design, self.response[None], self.solved)

    def own_information(self, subject: np.ndarray) -> jackknife.OwnInformation:
        """Each subject's part of the information on the conditioned design."""
        design, predictors = self.columns.design, self.likelihood.predictors
        curvature = self.likelihood.curvature(design, self.response[None], self.solved)
        left, right = (
            by_parameter(side, design[0, :, None], predictors).reshape(-1, self.solved.size)
            for side in (curvature, np.broadcast_to(np.eye(curvature.shape[1]), curvature.shape))
        )
        return jackknife.OwnInformation(left, right, np.repeat(subject, curvature.shape[1]))

    def influence(self, subject: np.ndarray, subjects: int, leaves_out: bool = False) -> np.ndarray:
        """Each subject's share (subjects, parameters) of the error, given each row's subject: the
        sandwich's, or if it `leaves_out` the jackknife's."""
        if leaves_out:
            scores, information = self.equations()
            totals = sandwich.sum_by(subject, scores[0], subjects)
            steps = jackknife.steps(totals, information[0], self.own_information(subject))
            return steps @ self.to_terms.T
        shares = sandwich.influence(*self.equations())[0]
        return sandwich.sum_by(subject, shares, subjects) @ self.to_terms.T

    def refit(self, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Parameters (batch, parameters) and a status, for row weights (batch, rows)."""
        fit = self.likelihood.fit(self.columns.design, self.response[None], weights, self.solved[0])
        return (fit.coef[:, None, :] @ self.to_terms.T)[:, 0], fit.status

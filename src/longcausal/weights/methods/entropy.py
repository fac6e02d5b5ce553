"""Entropy balancing (Hainmueller 2012): the weights nearest to equal ones that balance the terms.

A row with the response F has the factor f that minimises sum F f log f, subject to
sum (F f - T) Z = 0, where T marks the target: everyone at risk, or the treated. The dual has one
coefficient a term: f = exp(b'Z), where b minimises sum (F exp(b'Z) - T b'Z). With a tolerance the
constraints are those of stable weights, and so is the solver.
"""

from dataclasses import dataclass

import numpy as np

from longcausal.core.linalg import predict
from longcausal.core.solver import RowLoss
from longcausal.weights.methods.stable import Stable
from longcausal.weights.propensity import Piece, Propensity, PropensityFit

# A bootstrap draw does not hold down the factors of the rows that it lacks.
LARGEST_LOG_FACTOR = 100.0


@dataclass(frozen=True)
class _Dual:
    for_the_treated: bool

    def target(self, response: np.ndarray) -> np.ndarray:
        return 1 - response * self.for_the_treated

    def loss(self, eta: np.ndarray, response: np.ndarray) -> np.ndarray:
        return response * np.exp(eta * response) - self.target(response) * eta

    def loss_derivatives(
        self, eta: np.ndarray, response: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        factor = response * np.exp(eta * response)
        return factor - self.target(response), factor


class _Exponential:
    def factor(self, eta: np.ndarray) -> np.ndarray:
        return np.exp(np.minimum(eta, LARGEST_LOG_FACTOR))

    def linear(self, factor: float) -> float:
        return float(np.log(factor))

    def slope(self, factor: np.ndarray) -> np.ndarray:
        return factor

    integral = slope


def _note(logistic: bool) -> str:
    return (
        "Entropy weights balance the means of the treatment model's terms, so they remove "
        "confounding where the outcome is linear in those terms"
        f"{', or the log odds of treatment are' * logistic}."
    )


class EntropyWithin(Stable):
    """The weights of least sum f log f that keep each mean within `tolerance` of its target."""

    link = _Exponential()

    def notes(self, fit: PropensityFit) -> list[str]:
        return [_note(logistic=False)]


class Entropy(Propensity):
    @property
    def loss(self) -> RowLoss:
        return _Dual(self.estimand == "att")

    def probability(self, piece: Piece, coef: np.ndarray) -> np.ndarray:
        """The inverse of each row's factor, which is no probability."""
        eta = predict(piece.design, coef)
        return np.exp(-np.clip(eta, -LARGEST_LOG_FACTOR, LARGEST_LOG_FACTOR))

    def equations(
        self, piece: Piece, coef: np.ndarray, prior: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        scores, information, _ = super().equations(piece, coef, prior)
        return scores, information, piece.design * self.weighted(piece)[..., None]

    def notes(self, fit: PropensityFit) -> list[str]:
        return [_note(logistic=self.estimand == "att")]

    def obstacle(self, piece: Piece, prior: np.ndarray) -> tuple[list[str], str]:
        """The terms whose target mean no positive weights can give the group, and why. There are
        none if each could be reached alone."""
        assert piece.columns is not None
        names, terms, response = piece.columns.names, piece.columns.matrix, piece.response[0]
        counts = prior[0] * _Dual(self.estimand == "att").target(response)
        target, group = np.average(terms, axis=0, weights=counts), terms[response == 1]
        low, high, spread = group.min(axis=0), group.max(axis=0), np.ptp(terms, axis=0)
        beyond = np.maximum(low - target, target - high) / np.where(spread > 0, spread, np.nan)
        if (outside := np.flatnonzero(beyond > 1e-9)).size:
            j = int(outside[0])
            held = f"{low[j]:.4g}" + f" to {high[j]:.4g}" * bool(high[j] > low[j])
            why = (
                f"The target mean of {names[j]} is {target[j]:.4g}, but the group has only {held}."
            )
            return [names[j] for j in outside.tolist()], why
        if (edge := np.flatnonzero(beyond > -1e-9)).size:
            j = int(edge[0])
            return [names[j] for j in edge.tolist()], (
                f"The whole target has {names[j]} = {target[j]:.4g}, so the group's other rows "
                "need a weight of 0: leave them out, or use method='stable'."
            )
        return [], "Each term's target is within the group's range, but not all of them together."

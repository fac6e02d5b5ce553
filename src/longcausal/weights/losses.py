"""The three ways to fit a logistic propensity model, each a convex loss of eta.

F says that a row has the response being modelled, and p = expit(eta) is its probability.
"""

import numpy as np

from longcausal.core.families import BINOMIAL
from longcausal.core.solver import RowLoss


class _Cbps:
    """Exactly identified CBPS: sum (F / p - (1 - F) / (1 - p)) Z = 0."""

    def loss(self, eta: np.ndarray, response: np.ndarray) -> np.ndarray:
        against = (1 - 2 * response) * eta
        return np.exp(against) + against

    def loss_derivatives(
        self, eta: np.ndarray, response: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        sign = 1 - 2 * response
        odds = np.exp(sign * eta)
        return sign * (odds + 1), odds


class _Seave:
    """Calibration: sum (1 - F / p) Z = 0."""

    def loss(self, eta: np.ndarray, response: np.ndarray) -> np.ndarray:
        return response * (np.exp(-eta * response) - eta) + eta

    def loss_derivatives(
        self, eta: np.ndarray, response: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        odds = response * np.exp(-eta * response)
        return 1 - response - odds, odds


LOSSES: dict[str, RowLoss] = {"mle": BINOMIAL, "cbps": _Cbps(), "seave": _Seave()}

"""Losses of one row's linear predictor that the solver compiles into its passes over the rows."""

from dataclasses import dataclass

import numpy as np

from longcausal.core.compiled.elementary import exp, expit, softplus
from longcausal.core.compiled.elementwise import evaluate
from longcausal.core.compiled.language import Value
from longcausal.core.compiled.rows import Derivatives, Loss


@dataclass(frozen=True)
class CompiledLoss:
    """A `RowLoss` from two formulas of (eta, response), which also serve whole arrays."""

    value: Loss
    derivatives: Derivatives

    def loss(self, eta: np.ndarray, response: np.ndarray) -> np.ndarray:
        return evaluate(self.value, eta, response)[0]

    def loss_derivatives(
        self, eta: np.ndarray, response: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        slope, curvature = evaluate(self.derivatives, eta, response, outputs=2)
        return slope, curvature


def _logistic(eta: Value, response: Value) -> Value:
    return softplus(eta) - response * eta


def _logistic_derivatives(eta: Value, response: Value) -> tuple[Value, Value]:
    # Where the slope rounds to zero, so must the curvature, or separation would pass for a fit.
    mu = expit(eta)
    return mu - response, mu * (1 - mu)


def _poisson(eta: Value, response: Value) -> Value:
    return exp(eta) - response * eta


def _poisson_derivatives(eta: Value, response: Value) -> tuple[Value, Value]:
    mu = exp(eta)
    return mu - response, mu


LOGISTIC = CompiledLoss(_logistic, _logistic_derivatives)
POISSON = CompiledLoss(_poisson, _poisson_derivatives)

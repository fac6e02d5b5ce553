"""The three ways to fit a logistic propensity model, each a convex loss of eta.

F says that a row has the response being modelled, and p = expit(eta) is its probability.
"""

from longcausal.core.compiled.elementary import exp
from longcausal.core.compiled.language import Value
from longcausal.core.losses import LOGISTIC, CompiledLoss


def _cbps(eta: Value, response: Value) -> Value:
    """Exactly identified CBPS: sum (F / p - (1 - F) / (1 - p)) Z = 0."""
    against = (1 - 2 * response) * eta
    return exp(against) + against


def _cbps_derivatives(eta: Value, response: Value) -> tuple[Value, Value]:
    sign = 1 - 2 * response
    odds = exp(sign * eta)
    return sign * (odds + 1), odds


def _seave(eta: Value, response: Value) -> Value:
    """Calibration: sum (1 - F / p) Z = 0."""
    return response * (exp(-eta * response) - eta) + eta


def _seave_derivatives(eta: Value, response: Value) -> tuple[Value, Value]:
    odds = response * exp(-eta * response)
    return 1 - response - odds, odds


LOSSES = {
    "mle": LOGISTIC,
    "cbps": CompiledLoss(_cbps, _cbps_derivatives),
    "seave": CompiledLoss(_seave, _seave_derivatives),
}

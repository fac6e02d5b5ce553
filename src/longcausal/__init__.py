"""Causal and marginal analysis of repeated measures."""

from importlib import import_module
from typing import Any

__version__ = "0.1.0"

# Loaded on first use, because every workflow job imports this package.
_HOME_OF = {
    "ConvergenceError": "core.errors",
    "InputError": "core.errors",
    "LongcausalError": "core.errors",
    "LongcausalWarning": "core.errors",
    "Fit": "core.results",
    "Weights": "weights.weights",
    "counterfactual_mean": "estimators.counterfactual_mean.api",
    "dropout_weights": "weights.dropout",
    "read_table": "data.files.read_table",
    "search_model": "models.search.api",
    "gee": "estimators.gee.api",
    "msm": "estimators.msm.api",
    "to_long": "data.wide",
    "covariate_types": "diagnostics.covariate_types",
    "feedback_tests": "diagnostics.feedback.api",
    "qif": "estimators.qif.api",
    "sensitivity": "estimators.snmm.sensitivity",
    "snmm": "estimators.snmm.api",
    "gformula": "estimators.gformula.api",
    "positivity_bias": "diagnostics.positivity.api",
    "plot": "plots.api",
    "treatment_weights": "weights.treatment",
}

__all__ = sorted(_HOME_OF)


def __getattr__(name: str) -> Any:
    if name not in _HOME_OF:
        raise AttributeError(f"module 'longcausal' has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOME_OF[name]}"), name)


def __dir__() -> list[str]:
    return __all__

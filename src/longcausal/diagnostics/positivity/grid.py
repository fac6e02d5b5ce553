"""The grid of analyses that one call compares."""

from collections.abc import Sequence
from itertools import product
from math import nan, prod
from typing import Any

import numpy as np

from longcausal.core.choices import CapOn
from longcausal.core.errors import InputError
from longcausal.data.formula import Formula
from longcausal.diagnostics.positivity.draws import Analysis
from longcausal.weights.recipe import Truncation

MAX_ANALYSES = 200


def listed(option: str, value: Any) -> list[Any]:
    """One value or several, as a list."""
    values = list(value) if isinstance(value, list | tuple | np.ndarray) else [value]
    if not 0 < len(values) <= MAX_ANALYSES:
        raise InputError(f"{option} takes one value, or a list of 1 to {MAX_ANALYSES}.")
    return values


def candidate_models(candidates: Any, treatment: Formula, columns: Any) -> list[Formula]:
    if candidates is None:
        return [treatment]
    formulas = [Formula(text, columns) for text in listed("candidates", candidates)]
    for formula in formulas:
        if formula.response is not None and formula.response_name != treatment.response_name:
            raise InputError(
                f"The candidate {formula.text!r} is not a model of {treatment.response_name!r}."
            )
    return formulas


def analysis_grid(
    estimator: Any,
    models: Sequence[Formula],
    method: Any,
    truncations: list[Truncation],
    noise: bool,
) -> list[Analysis]:
    """Every combination, with those that share a treatment model side by side."""
    estimators, methods = listed("estimator", estimator), listed("method", method)
    axes: list[Any] = [models, methods, estimators, truncations]
    if (count := prod(map(len, axes))) > MAX_ANALYSES:
        raise InputError(
            f"That is {count:,} analyses, and the limit is {MAX_ANALYSES}. List fewer."
        )
    grid = [
        Analysis(name, None, None, noise=noise)
        if name == "gcomp"
        else Analysis(name, model.right_side, how, truncation, noise)
        for model, how, name, truncation in product(*axes)
    ]
    return list(dict.fromkeys(grid))


def truncation_grid(clip: Any, cap: Any, cap_on: CapOn) -> list[Truncation]:
    pairs = product(listed("clip", clip), listed("cap", cap))
    return [Truncation(low or None, None if top == np.inf else top, cap_on) for low, top in pairs]


def labels(analysis: Analysis, several_models: bool) -> dict[str, Any]:
    """An analysis as table columns, the first a short name such as "iptw, seave, cap 10"."""
    clip, cap = analysis.truncation.clip, analysis.truncation.cap
    series = [
        analysis.estimator,
        analysis.model if several_models else None,
        analysis.method if analysis.method != "mle" else None,
    ]
    parts = [*series, clip and f"clip {clip:g}", cap and f"cap {cap:g}"]
    return {
        "analysis": ", ".join(str(part) for part in parts if part),
        "estimator": analysis.estimator,
        "model": analysis.model or "",
        "method": analysis.method or "",
        "clip": clip or nan,
        "cap": cap or nan,
    }

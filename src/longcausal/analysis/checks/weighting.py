"""Checks of weighted analyses: unstable weights, and bias from sparse treatment."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtri

from longcausal.analysis.calls import Call
from longcausal.analysis.checks.analysed import ALPHA, Analysed, Judgement, weights_of
from longcausal.analysis.roles import treatment_model
from longcausal.core.errors import InputError, LongcausalError
from longcausal.data.formula import Formula, quote
from longcausal.diagnostics.positivity.api import positivity_bias
from longcausal.diagnostics.positivity.diagnosed import MEAN_OPTIONS, MSM_OPTIONS
from longcausal.weights.weights import Weights

LEAST_EFFECTIVE_SHARE = 0.5
MOST_IMBALANCE = 0.1
POSITIVITY_DRAWS = 300
POSITIVITY_MOST_ROWS = 50_000
_WEIGHT_OPTIONS = ("numerator", "method", "clip", "cap", "cap_on", "gaps")


def _unbalanced(balance: pd.DataFrame) -> pd.Series:
    """Differences above the usual limit, and above what chance gives a group of that size."""
    at_risk = balance.groupby(["weights", "time", "term"])["n"].transform("sum")
    chance = np.sqrt(np.maximum(1 / balance["ess"] - 1 / at_risk, 0))
    chance *= ndtri(1 - ALPHA / 2 / balance["time"].nunique())
    return balance["smd_after"].abs() > np.maximum(MOST_IMBALANCE, chance)


def _state(weights: Weights) -> tuple[list[str], str]:
    """What is wrong with the weights, and their worst figures in words."""
    balance = weights.balance()
    text = f"the largest weight is {weights.values.max():.3g}"
    if balance.empty:
        return [], text
    share, imbalance = (balance["ess"] / balance["n"]).min(), balance["smd_after"].abs()
    text += f", each group's effective size is at least {share:.0%} of its count, and the largest "
    text += f"standardised difference left is {imbalance.max():.2f}"
    text += f" ({balance['term'][imbalance.idxmax()]})" if imbalance.max() >= 0.005 else ""
    faults = ["a few rows dominate"] if share < LEAST_EFFECTIVE_SHARE else []
    if _unbalanced(balance).any():
        faults.append("the groups still differ after weighting")
    elif imbalance.max() > MOST_IMBALANCE:
        text += ", which chance can explain in groups of this size"
    return faults, text


def _calibrated(call: Call) -> Call:
    call = replace(call, weights=tuple(map(_calibrated, call.weights)))
    if not call.entry.fits_weights:
        return call
    no_bootstrap = {"vcov": "robust"} if "vcov" in call.options else {}
    return call.changed(method="seave", **no_bootstrap)


def unstable_weights(analysed: Analysed) -> Judgement:
    if analysed.weights is None:
        return None
    faults, text = _state(analysed.weights)
    if not faults:
        return "ok", f"The weights are well behaved: {text}."
    text = f"{' and '.join(faults).capitalize()}: {text}."
    if all(part.recipe.denominator.method == "seave" for part in analysed.weights.components):
        return "warning", f"{text} They are already calibrated: use fewer visits or coarser terms."
    call = _calibrated(analysed.call)
    try:
        own = call.entry.fits_weights
        weights = weights_of(call.run(analysed.data)) if own else call.fit_weights(analysed.data)
    except LongcausalError:
        return "warning", (
            f"{text} Calibration (method: seave) has no solution on these data. Revise the "
            "model of the weights, use fewer visits, or bound the weights with cap."
        )
    assert weights is not None
    left, after = _state(weights)
    remedy = "Calibration helps only in part" if left else "Calibrate them"
    return "warning", f"{text} {remedy}: with method: seave in the weights, {after}."


def positivity(analysed: Analysed) -> Judgement:
    call, model = analysed.call, treatment_model(analysed.call)
    if model is None or analysed.outcome is None or analysed.weights is None:
        return None
    if len(analysed.data) > POSITIVITY_MOST_ROWS:
        raise InputError(
            f"It runs unasked on up to {POSITIVITY_MOST_ROWS:,} rows. Add an analysis of "
            "type positivity_bias."
        )
    generating = _generating_models(analysed, Formula(model, analysed.data.columns))
    weights, own = analysed.treatment_call.settings, analysed.treatment_call.options
    options = {k: weights[k] for k in _WEIGHT_OPTIONS if weights.get(k)}
    passed = MEAN_OPTIONS if "regime" in call.options else MSM_OPTIONS
    found = positivity_bias(
        call.options.get("formula") or analysed.outcome,
        analysed.data,
        treatment=model,
        options={name: own[name] for name in passed if name in own},
        draws=POSITIVITY_DRAWS,
        **options | generating,
        **analysed.options("id", "time", "family", "estimator", "regime", "seed", "reference"),
    )
    models = "; ".join([generating["outcome_model"], *generating.get("covariates", [])])
    text = f"{found.conclusion} The draws came from the treatment model and {models}."
    if found.matters is False:
        return "ok", text
    remedy = "Restrict the study to subjects who could have had either treatment, or compare "
    remedy += "truncations and estimators in an analysis of type positivity_bias."
    return "warning" if found.matters else "note", f"{text} {remedy}"


def _summands(text: str) -> list[str]:
    """A right side's terms, unless a sum lies inside brackets or a quoted name."""
    parts = text.split(" + ")
    whole = all(p.count("(") == p.count(")") and p.count("`") % 2 == 0 for p in parts)
    return parts if whole else [text]


def _generating_models(analysed: Analysed, treatment: Formula) -> dict[str, Any]:
    """Main-effects models for what the analysis itself does not model."""
    a, y = quote(treatment.response_column), quote(str(analysed.outcome))
    terms = [a, treatment.right_side]
    if analysed.treatment_call.options.get("delay"):  # the outcome comes first in its row
        read = [name for name in treatment.columns if name != analysed.panel.time]
        terms = [f"lag({quote(n)})" if analysed.varies(n) else quote(n) for n in read]
    if "formula" in analysed.call.options:
        terms.append(Formula(analysed.call.options["formula"], analysed.data.columns).right_side)
    plain = [part for text in terms for part in _summands(text)]
    outcome = (
        analysed.call.options.get("outcome_model") or f"{y} ~ {' + '.join(dict.fromkeys(plain))}"
    )
    if analysed.panel.time is None:
        return {"outcome_model": outcome}
    roles = (treatment.response_column, analysed.outcome, analysed.panel.time)
    confounders = [name for name in treatment.columns if name not in roles]
    fixed = [quote(name) for name in confounders if not analysed.varies(name)]
    covariates = [
        " + ".join([f"{quote(name)} ~ lag({quote(name)})", f"lag({a})", *fixed])
        for name in confounders
        if analysed.varies(name)
    ]
    return {"outcome_model": outcome, "covariates": covariates}

"""Checks of weighted analyses: unstable weights, and bias from sparse treatment."""

from dataclasses import replace
from typing import Any

from longcausal.analysis.calls import Call
from longcausal.analysis.checks.analysed import Analysed, Judgement, weights_of
from longcausal.analysis.roles import treatment_model
from longcausal.core.errors import InputError, LongcausalError
from longcausal.data.formula import Formula, quote
from longcausal.diagnostics.positivity.api import positivity_bias
from longcausal.diagnostics.positivity.diagnosed import MEAN_OPTIONS, MSM_OPTIONS
from longcausal.weights.stability import stability_findings

POSITIVITY_DRAWS = 300
POSITIVITY_MOST_ROWS = 50_000
_WEIGHT_OPTIONS = ("numerator", "method", "clip", "cap", "cap_on", "gaps")


def _calibrated(call: Call) -> Call:
    call = replace(call, weights=tuple(map(_calibrated, call.weights)))
    if not call.entry.fits_weights:
        return call
    no_bootstrap = {"vcov": "robust"} if "vcov" in call.options else {}
    return call.changed(method="seave", **no_bootstrap)


def unstable_weights(analysed: Analysed) -> Judgement:
    """The library's own judgement of the weights, and what calibration would make of them."""
    if analysed.weights is None or not (found := stability_findings(analysed.weights)):
        return None
    if not (faults := [finding for finding in found if finding.state != "ok"]):
        return "ok", " ".join(finding.sentence for finding in found)
    said = " ".join(analysed.cautions)
    new = [f"{fault.sentence} {fault.remedy}" for fault in faults if fault.sentence not in said]
    text = " ".join(new) or "The weights are unstable, as the warning above says."
    models = [part.recipe.denominator for part in analysed.weights.components]
    if all(model.calibrates for model in models):
        return "warning", f"{text} They are calibrated already."
    if any(model.estimand == "att" or model.method == "stable" for model in models):
        return "warning", text  # SEAVE would not stand in for these
    call = _calibrated(analysed.call)
    try:
        own = call.entry.fits_weights
        weights = weights_of(call.run(analysed.data)) if own else call.fit_weights(analysed.data)
    except LongcausalError:
        return "warning", f"{text} Calibration (method='seave') has no solution on these data."
    assert weights is not None
    after = stability_findings(weights)
    if any(finding.state != "ok" for finding in after):
        return "warning", f"{text} Calibration (method='seave') does not make them stable."
    return "warning", f"{text} Calibrate them: with method='seave' in the weights, they are stable."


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
    if weights.get("estimand") == "att" or weights.get("tolerance"):
        raise InputError("It does not cover estimand='att' or stable weights with a tolerance.")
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
    shape = analysed.panel.shape
    fixed = [quote(name) for name in confounders if shape.fixed(name)]
    covariates = [
        " + ".join([f"{quote(name)} ~ lag({quote(name)})", f"lag({a})", *fixed])
        for name in confounders
        if shape.own_path(name)
    ]
    return {"outcome_model": outcome, "covariates": covariates}

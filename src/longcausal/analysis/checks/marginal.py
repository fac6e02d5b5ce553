"""Checks of marginal models: weights with a working correlation, dropout, feedback, and
time-varying covariates."""

import numpy as np
import pandas as pd

from longcausal.analysis.checks.analysed import ALPHA, Analysed, Judgement, largest_shift
from longcausal.analysis.describe import outcome_seen, pattern_kinds
from longcausal.analysis.roles import treatment_model
from longcausal.data.formula import Formula, quote
from longcausal.diagnostics.covariate_types import covariate_types
from longcausal.diagnostics.feedback.api import feedback_tests
from longcausal.estimators.gee.api import gee

LEAST_MISSED = 10  # with fewer, the test rejects too often
_SHARED = ("id", "time", "family", "link", "offset", "reference")


def weights_with_correlation(analysed: Analysed) -> Judgement:
    corr, column = analysed.corr, analysed.settings.get("weights")
    if not (analysed.weights or column) or not analysed.repeated:
        return None
    if corr == "independence":
        return "ok", "The weights go with an independence working correlation, which is consistent."
    parts = analysed.weights.components if analysed.weights else ()
    by_visit = any(part.panel.time and part.recipe.level == "occasion" for part in parts)
    if not (analysed.varies(column) or by_visit):
        return (
            "ok",
            f"Each subject has one weight, so the {corr} working correlation is consistent.",
        )
    if "weighting" not in analysed.settings:
        return None

    def refit(**options: str) -> str:
        other = analysed.call.changed(vcov="fixed", **options).run(
            analysed.data, analysed.own_weights
        )
        return largest_shift(analysed.result, other)

    if analysed.settings["weighting"] == "genmod":
        return "warning", (
            f"Weights that vary within subject, the {corr} correlation and weighting: genmod make "
            "an inconsistent estimator if the weights depend on past outcomes. Independence moves "
            f"the estimates {refit(corr='independence')}. Remove the weighting option, or set "
            "corr: independence."
        )
    if column:
        return "note", (
            f"The {corr} correlation is consistent if {column} holds dropout weights. If it holds "
            "weights for a time-varying treatment, set corr: independence, which moves the "
            f"estimates {refit(corr='independence')}."
        )
    return "ok", (
        f"The weights enter in the way that stays consistent under the {corr} correlation. The "
        "way of SAS GENMOD and geepack does not; here it would move the estimates "
        f"{refit(weighting='genmod')}."
    )


def unweighted_dropout(analysed: Analysed) -> Judgement:
    call = analysed.call
    if call.weights_for("attendance") or "weights" in call.options or analysed.outcome is None:
        return None
    if (seen := outcome_seen(analysed.panel, analysed.outcome)) is None:
        return None
    who, when = np.nonzero(seen[:, :-1] & (seen[:, :-1] & ~seen[:, 1:]).any(axis=0))
    if (~seen[who, when + 1]).sum() < LEAST_MISSED:
        return None
    previous = analysed.panel.to_grid(analysed.panel.numbers(analysed.outcome))[who, when]
    previous -= pd.Series(previous).groupby(when).transform("mean").to_numpy()
    rows = pd.DataFrame({"id": who, "missed": ~seen[who, when + 1], "previous": previous})
    p = gee("missed ~ previous", rows, id="id", family="binomial").pvalues["previous"]
    counted = f"A visit was followed by a missed one {rows['missed'].sum():,} times"
    if p >= ALPHA:
        return "ok", f"{counted}; the outcome before it does not predict this (p = {p:.2g})."
    name = quote(analysed.outcome)
    remedy = "Add" if "dropout_weights" in call.entry.takes else "Use a gee with"
    gaps = ", with gaps: censor" if {"returned", "entered late"} & set(pattern_kinds(seen)) else ""
    return "warning", (
        f"{counted}, and the outcome before it predicts this (p = {p:.2g}). The estimates can "
        f"then be biased. {remedy} dropout_weights, such as {name} ~ lag({name}){gaps}."
    )


def feedback(analysed: Analysed) -> Judgement:
    """For a time-varying treatment whose repeated outcome is analysed by a marginal model."""
    call = analysed.call
    if (treatment := analysed.treatment) is None:
        return None
    formula = Formula(call.options["formula"], analysed.data.columns)
    if treatment not in formula.columns or not (analysed.repeated and analysed.varies(treatment)):
        return None
    analysed.require_schedule()
    model = treatment_model(call)
    if model and analysed.outcome in Formula(model, analysed.data.columns).columns:
        return (
            "ok",
            f"The treatment model holds {analysed.outcome}, so the weights allow for feedback.",
        )
    delay = analysed.treatment_call.options.get("delay")
    tests = feedback_tests(
        formula.text, analysed.data, treatment=treatment, delay=delay, **analysed.options(*_SHARED)
    )
    if model is not None:
        return _unmodelled_feedback(analysed, tests.table)
    safe = tests.causal and (tests.gee_valid or analysed.corr == "independence")
    return "ok" if safe else "warning", tests.conclusion


def _unmodelled_feedback(analysed: Analysed, tests: pd.DataFrame) -> Judgement:
    y, a = str(analysed.outcome), analysed.treatment
    p = tests.set_index("condition")["p_value"]["feedback"]
    if np.isnan(p):
        return "note", f"Whether earlier {y} predicts {a} could not be tested."
    if p >= ALPHA:
        return "ok", f"Earlier {y} was not found to predict {a} (p = {p:.2g})."
    return "warning", (
        f"Earlier {y} predicts {a} (p = {p:.2g}), and the treatment model lacks it. Unless its "
        f"other terms explain this, the weights leave confounding: add lag({quote(y)}) to it."
    )


def time_varying_covariates(analysed: Analysed) -> Judgement:
    if not analysed.changing_covariates:
        return None
    if analysed.panel.time is None and analysed.corr == "independence":
        return "ok", "Independence is valid for any time-varying covariate."
    analysed.require_schedule()
    found = covariate_types(
        analysed.settings["formula"], analysed.data, **analysed.options(*_SHARED)
    )
    if not found.types:
        return None
    if analysed.corr == "independence":
        kinds = ", ".join(f"{name} is of type {kind}" for name, kind in found.types.items())
        return "ok", f"Independence is valid for any time-varying covariate. Here {kinds}."
    declared = analysed.settings.get("types") or {}

    def covered(name: str, kind: str) -> bool:
        used = declared if isinstance(declared, str) else declared.get(name, "I")
        return kind == "I" or used in (kind, "III")

    if not all(covered(*item) for item in found.types.items()):
        return "warning", found.conclusion
    return "ok", "The data do not contradict the declared types." if declared else found.conclusion

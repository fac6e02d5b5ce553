"""Checks of marginal models: weights with a working correlation, dropout, feedback, and
time-varying covariates."""

import warnings

import numpy as np
import pandas as pd

from longcausal.analysis.checks.subject import ALPHA, Subject, Verdict, largest_shift
from longcausal.analysis.describe import outcome_seen
from longcausal.core.errors import LongcausalWarning
from longcausal.data.formula import Formula, quote
from longcausal.diagnostics.covariate_types import covariate_types
from longcausal.diagnostics.feedback_tests import feedback_tests
from longcausal.estimators.gee import gee

MARGINAL = ("gee", "qif")
_SHARED = ("id", "time", "family", "link", "offset", "reference")


def weights_with_correlation(subject: Subject) -> Verdict:
    corr = subject.settings.get("corr")
    column = subject.settings.get("weights")
    if corr is None or not (subject.weights or column) or not subject.repeated:
        return None
    if corr == "independence":
        return "ok", "The weights go with an independence working correlation, which is consistent."
    parts = subject.weights.components if subject.weights else ()
    by_visit = any(part.panel.time and part.recipe.level == "occasion" for part in parts)
    if not (subject.varies(column) or by_visit):
        return (
            "ok",
            f"Each subject has one weight, so the {corr} working correlation is consistent.",
        )
    if subject.call.type != "gee":
        return None

    def refit(**options: str) -> str:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", LongcausalWarning)
            other = subject.call.changed(vcov="fixed", **options).run(
                subject.data, subject.own_weights
            )
        return largest_shift(subject.result, other)

    if subject.settings["weighting"] == "genmod":
        return "warning", (
            f"Weights that vary within subject, the {corr} correlation and weighting: genmod make "
            "an inconsistent estimator if the weights depend on past outcomes. Independence moves "
            f"the estimates {refit(corr='independence')}. Remove the weighting option, or set "
            "corr: independence."
        )
    return "ok", (
        f"The weights enter in the way that stays consistent under the {corr} correlation. The "
        "way of SAS GENMOD and geepack does not; here it would move the estimates "
        f"{refit(weighting='genmod')}."
    )


def unweighted_dropout(subject: Subject) -> Verdict:
    weighted = subject.call.weights or subject.settings.get("weights")
    if subject.call.type not in MARGINAL or weighted or subject.outcome is None:
        return None
    if (seen := outcome_seen(subject.panel, subject.outcome)) is None:
        return None
    who, when = np.nonzero(seen[:, :-1] & (seen[:, :-1] & ~seen[:, 1:]).any(axis=0))
    if not len(who):
        return None
    previous = subject.panel.to_grid(subject.panel.numbers(subject.outcome))[who, when]
    previous -= pd.Series(previous).groupby(when).transform("mean").to_numpy()
    rows = pd.DataFrame({"id": who, "missed": ~seen[who, when + 1], "previous": previous})
    p = gee("missed ~ previous", rows, id="id", family="binomial").pvalues["previous"]
    counted = f"A visit was followed by a missed one {rows['missed'].sum():,} times"
    if p >= ALPHA:
        return "ok", f"{counted}; the outcome before it does not predict this (p = {p:.2g})."
    name = quote(subject.outcome)
    return "warning", (
        f"{counted}, and the outcome before it predicts this (p = {p:.2g}). An unweighted "
        f"{subject.call.type.upper()} can then be biased. Use a gee with dropout_weights, such as "
        f"{name} ~ C({quote(str(subject.panel.time))}) + lag({name})."
    )


def feedback(subject: Subject) -> Verdict:
    """For a time-varying treatment whose repeated outcome is analysed by a marginal model."""
    call, treatment = subject.call, subject.treatment
    if call.type not in (*MARGINAL, "msm") or treatment is None:
        return None
    formula = Formula(call.options["formula"], subject.data.columns)
    if treatment not in formula.columns or not (subject.repeated and subject.varies(treatment)):
        return None
    tests = feedback_tests(
        formula.text, subject.data, treatment=treatment, **subject.options(*_SHARED)
    )
    if call.type == "msm" or any(part.type == "treatment_weights" for part in call.weights):
        return "note", (
            f"Without weights: {tests.conclusion} Your weights allow for feedback provided that "
            f"the treatment model holds earlier outcomes, as lag({quote(str(subject.outcome))})."
        )
    safe = tests.causal and (tests.gee_valid or subject.settings["corr"] == "independence")
    return "ok" if safe else "warning", tests.conclusion


def time_varying_covariates(subject: Subject) -> Verdict:
    if subject.call.type not in MARGINAL or subject.panel.time is None:
        return None
    formula = Formula(subject.call.options["formula"], subject.data.columns)
    if not any(subject.varies(name) for name in formula.columns if name != subject.panel.time):
        return None
    found = covariate_types(formula.text, subject.data, **subject.options(*_SHARED))
    if not found.types:
        return None
    if subject.settings["corr"] == "independence":
        kinds = ", ".join(f"{name} is of type {kind}" for name, kind in found.types.items())
        return "ok", f"Independence is valid for any time-varying covariate. Here {kinds}."
    declared = subject.settings.get("types") or {}

    def covered(name: str, kind: str) -> bool:
        used = declared if isinstance(declared, str) else declared.get(name, "I")
        return kind == "I" or used in (kind, "III")

    if not all(covered(*item) for item in found.types.items()):
        return "warning", found.conclusion
    return "ok", "The data do not contradict the declared types." if declared else found.conclusion

"""Run one analysis of a spec, and the checks that apply to it."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import pandas as pd

from longcausal.analysis.calls import Call
from longcausal.analysis.checks.run import run_checks
from longcausal.analysis.checks.subject import Finding, Subject
from longcausal.analysis.describe import study_frame
from longcausal.core.errors import InputError, LongcausalError
from longcausal.core.results import Fit
from longcausal.pipeline.context import Context
from longcausal.weights.weights import Weights


def fit(context: Context) -> dict[str, pd.DataFrame]:
    """A refusal becomes the table "error", so that the other analyses are still reported."""
    options, data = context.options, study_frame(context)
    call = Call.from_dict(options["call"])
    try:
        own_weights = call.fit_weights(data)
        result = call.run(data, own_weights)
        tables = _tables(call, result)
    except LongcausalError as error:
        return {"error": _texts([str(error)])}
    weights = result if isinstance(result, Weights) else getattr(result, "weights", None)
    if weights := weights or own_weights:
        tables |= weights.tables()
    if options["checks"]:
        subject = Subject(call, data, result, weights, own_weights, options["treatment"])
        tables["checks"] = pd.DataFrame(run_checks(subject), columns=Finding._fields)
    return tables


def _texts(texts: Iterable[str]) -> pd.DataFrame:
    return pd.DataFrame({"text": list(texts)}, dtype=str)


def _tables(call: Call, result: Any) -> dict[str, pd.DataFrame]:
    tables = dict(result.tables())
    dropped = getattr(result, "dropped", {})
    tables["dropped"] = pd.DataFrame({"reason": list(dropped), "rows": list(dropped.values())})
    notes = [*result.notes]
    if conclusion := getattr(result, "conclusion", None):
        tables["conclusion"] = _texts([conclusion])
    if call.type == "search_model":
        tables["conclusion"] = _texts([f"The chosen model is {result.formula}."])
    if isinstance(result, Fit):
        tables["used"] = pd.DataFrame({"rows": [result.nobs], "subjects": [result.n_subjects]})
        notes += [result.bootstrap.note] if result.bootstrap else []
        if call.contrasts:
            contrasts = result.contrast(list(call.contrasts.values()))
            named = replace(contrasts, terms=list(call.contrasts)).tidy()
            tables["estimates"] = pd.concat([tables["estimates"], named], ignore_index=True)
    elif call.contrasts:
        raise InputError(f"{call.type} has no coefficients to contrast. Remove contrasts.")
    return tables | {"notes": _texts(notes)}

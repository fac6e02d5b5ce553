"""Which columns play the outcome and the treatment in a call."""

from collections.abc import Iterable

from longcausal.analysis.calls import Call
from longcausal.data.formula import Formula


def _left_column(text: object, columns: Iterable[str]) -> str | None:
    if not isinstance(text, str) or "~" not in text:
        return text if isinstance(text, str) else None
    formula = Formula(text, columns)
    read = {feature.column for feature in formula.features_in(formula.response or "").values()}
    return read.pop() if len(read) == 1 else None


def outcome_of(call: Call, columns: Iterable[str]) -> str | None:
    if call.entry.models == "treatment":
        return None
    return _left_column(call.options.get("outcome") or call.options.get("formula"), columns)


def treatment_model(call: Call) -> str | None:
    if weights := call.weights_for("treatment"):
        return weights.options["formula"]
    text = call.options.get("treatment")
    return text if isinstance(text, str) and "~" in text else None


def treatment_of(call: Call, columns: Iterable[str]) -> str | None:
    return _left_column(treatment_model(call) or call.options.get("treatment"), columns)

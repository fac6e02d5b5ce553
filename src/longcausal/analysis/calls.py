"""One entry of a spec's `analyses` as a checked call of a public function."""

import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import reduce
from operator import mul
from typing import Any, get_type_hints

import pandas as pd
from pydantic import ConfigDict, TypeAdapter, ValidationError

import longcausal
from longcausal.analysis.catalogue import CATALOGUE, WEIGHT_KINDS
from longcausal.core.errors import suggestion

_LENIENT = ConfigDict(arbitrary_types_allowed=True, coerce_numbers_to_str=True)
_TAKE_A_COLUMN = ("gformula", "feedback_tests")
_CONTRASTS = TypeAdapter(dict[str, dict[str, float]])


@dataclass(frozen=True)
class Call:
    """A function of the catalogue with its options, its weights and any named contrasts."""

    type: str
    options: Mapping[str, Any]
    weights: tuple["Call", ...] = ()
    contrasts: Mapping[str, Mapping[str, float]] = field(default_factory=dict)

    @classmethod
    def from_dict(cls, values: Mapping[str, Any]) -> "Call":
        return cls(**{**values, "weights": tuple(map(cls.from_dict, values["weights"]))})

    @property
    def function(self) -> Callable[..., Any]:
        return getattr(longcausal, self.type)

    @property
    def settings(self) -> dict[str, Any]:
        """The options with the function's defaults filled in."""
        parameters = inspect.signature(self.function).parameters.values()
        defaults = {p.name: p.default for p in parameters if p.default is not p.empty}
        return defaults | dict(self.options)

    def changed(self, **options: Any) -> "Call":
        return replace(self, options={**self.options, **options})

    def fit_weights(self, data: pd.DataFrame) -> Any:
        return reduce(mul, (call.run(data) for call in self.weights)) if self.weights else None

    def run(self, data: pd.DataFrame, weights: Any = None) -> Any:
        """Call the function. `weights` saves fitting this call's own weights again."""
        weights = weights or self.fit_weights(data)
        return self.function(data=data, **self.options, **({"weights": weights} if weights else {}))


def checked_options(
    function: Callable[..., Any],
    given: Mapping[str, Any],
    shared: Mapping[str, Any],
    also: list[str],
) -> tuple[dict[str, Any], list[str]]:
    """Options converted to their annotated types, and what is wrong with them.

    `shared` fills in options that the function takes; `also` are further keys to suggest.
    """
    parameters = dict(inspect.signature(function).parameters)
    for supplied in ("data", "frame", "path"):
        parameters.pop(supplied, None)
    hints = get_type_hints(function)
    options = {k: v for k, v in shared.items() if k in parameters and v is not None}
    problems = []
    for key, value in given.items():
        if key not in parameters:
            problems.append(f"unknown option {key!r}. {suggestion(key, [*parameters, *also])}")
            continue
        try:
            options[key] = TypeAdapter(hints[key], config=_LENIENT).validate_python(value)
        except ValidationError as error:
            problems.append(f"{key}: {error.errors()[0]['msg']}, not {value!r}.")
    for key, parameter in parameters.items():
        if parameter.default is parameter.empty and key not in options and key not in given:
            problems.append(f"{key} is missing.")
    return options, problems


def parse_call(entry: Any, shared: Mapping[str, Any]) -> tuple[Call | None, list[str]]:
    """The call that an entry describes, as far as it can be read, and its problems."""
    given = dict(entry)
    kind = given.pop("type", None)
    if not isinstance(kind, str) or kind not in CATALOGUE:
        what = "type is missing." if kind is None else f"unknown type {kind!r}."
        return None, [f"{what} {suggestion(kind or '', CATALOGUE)}"]
    function, problems, weights = getattr(longcausal, kind), [], []

    takes_weights = "weights" in inspect.signature(function).parameters
    allowed = [k for k in WEIGHT_KINDS if takes_weights and (kind == "gee" or "dropout" in k)]
    for name in (name for name in allowed if name in given):
        inner = given.pop(name)
        if not isinstance(inner, Mapping | str):
            problems.append(f"{name} is a formula, or options that include one, not {inner!r}.")
            continue
        inner = inner if isinstance(inner, Mapping) else {"formula": inner}
        call, found = parse_call({**inner, "type": name}, shared)
        weights += [call] if call else []
        problems += [f"{name}: {problem}" for problem in found]
    if "weights" in given and (weights or kind != "gee"):
        given.pop("weights")
        problems.append("weights names a column of known weights, for a gee without other weights.")
    try:
        contrasts = _CONTRASTS.validate_python(given.pop("contrasts", {}))
    except ValidationError:
        contrasts = {}
        problems.append(
            "contrasts: give each a name and its terms, as in `at 3: {a: 1, 'a:t': 3}`."
        )

    if kind not in _TAKE_A_COLUMN:  # elsewhere, treatment is a model
        shared = {key: value for key, value in shared.items() if key != "treatment"}
    options, found = checked_options(function, given, shared, [*allowed, "contrasts"])
    model = options.get("treatment", "~")
    if kind not in _TAKE_A_COLUMN and "~" not in model and options.get("estimator") != "gcomp":
        found.append(f"treatment is a model here. Add the confounders, as in {model} ~ age + sex.")
    for key, value in options.items():
        values = CATALOGUE[kind].values_of(key)
        if values is not None and isinstance(value, str) and value not in values:
            found.append(f"unknown {key} {value!r}. {suggestion(value, values)}")
    return Call(kind, options, tuple(weights), contrasts), problems + found

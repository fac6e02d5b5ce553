"""Where weights have no solution, find the options under which the same data have one."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any, TypeVar

from longcausal.core.cautions import gathered_cautions
from longcausal.core.errors import ConvergenceError, LongcausalError
from longcausal.weights.options import WeightOptions
from longcausal.weights.propensity import DIRECT

T = TypeVar("T")
MOST_REMEDIES = 2
RIDGES = (0.001, 0.01)
TOLERANCES = (0.02, 0.05, 0.1)
_MEANING = {
    "tolerance": "each mean may miss its target by that many standard deviations",
    "history": "each visit's model keeps to that visit's terms",
    "method": "maximum likelihood does not ask for exact balance",
    "separation": "rows that a term predicts perfectly get probability 1",
    "ridge": "a penalty gives an approximate solution",
}


def fit_or_advise(fit: Callable[[WeightOptions], T], options: WeightOptions, caller: str) -> T:
    """`fit(options)`, or its refusal with the changes to a call of `caller` that work."""
    try:
        return fit(options)
    except ConvergenceError as error:
        found: list[dict[str, Any]] = []
        for change in _changes(options, caller):
            redundant = any(known.keys() <= change.keys() for known in found)
            if len(found) < MOST_REMEDIES and not redundant and _works(fit, options, change):
                found.append(change)
        if not found:
            raise
        remedies = ", or with ".join(map(_described, found))
        raise ConvergenceError(f"{error} On these data, {caller} works with {remedies}.") from None


def _changes(options: WeightOptions, caller: str) -> Iterator[dict[str, Any]]:
    """The mildest first."""
    for tolerance in TOLERANCES:
        if options.method in DIRECT and tolerance > options.tolerance:
            yield {"tolerance": tolerance}
    simpler: dict[str, Any] = {}
    for name, value in (("history", "current"), ("method", "mle")):
        if getattr(options, name) != value:
            simpler[name] = value
            yield {name: value}
    if len(simpler) > 1:
        yield simpler
    if options.separation == "refuse" and caller != "dropout_weights":
        yield {"separation": "limit"}
    for ridge in RIDGES:
        if ridge > (options.ridge or 0):
            yield {"ridge": ridge}


def _works(
    fit: Callable[[WeightOptions], Any], options: WeightOptions, change: dict[str, Any]
) -> bool:
    with gathered_cautions():
        try:
            fit(replace(options, **change))
        except LongcausalError:
            return False
    return True


def _described(change: dict[str, Any]) -> str:
    settings = " and ".join(f"{name}={value!r}" for name, value in change.items())
    return f"{settings} ({'; '.join(_MEANING[name] for name in change)})"

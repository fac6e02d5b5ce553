"""A family as it applies to one column: which law its predictors and extras give."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from longcausal.core.errors import InputError
from longcausal.core.families import get_family
from longcausal.core.linalg import expit
from longcausal.data.values import Values
from longcausal.models.laws import ConditionalLaw, Normal, Poisson
from longcausal.models.shaped_laws import (
    Censored,
    Hurdle,
    LogitNormal,
    LogNormal,
    NegativeBinomial,
    PositivePoisson,
)

LOG_LINKED = ("poisson", "negative_binomial", "lognormal", "zero_inflated")
USUAL_BOUNDS = ((0.0, 1.0), (0.0, 100.0))


@dataclass(frozen=True)
class Form:
    """A `family` that is not a category, for values that may be `whole`. A bounded one is
    `censored` if values lie on its `bounds`."""

    family: str
    whole: bool = False
    bounds: tuple[float, float] = (-np.inf, np.inf)
    censored: bool = False

    @property
    def predictors(self) -> int:
        return 2 if self.family == "zero_inflated" else 1

    @property
    def extras(self) -> tuple[str, ...]:
        if self.family == "poisson" or (self.family == "zero_inflated" and self.whole):
            return ()
        return ("log dispersion",) if self.family == "negative_binomial" else ("log sd",)

    @property
    def continuous(self) -> bool:
        """Whether any value is drawn with no chance of its own."""
        return self.extras == ("log sd",) and not (self.censored and self.whole)

    @property
    def unit(self) -> float:
        """The scale of a linear predictor."""
        return self.bounds[1] - self.bounds[0] if self.censored else 1.0

    def law(self, eta: Sequence[Any], extras: Sequence[Any]) -> ConditionalLaw:
        if not self.extras:
            rate = np.exp(eta[-1])
            return Poisson(rate) if len(eta) == 1 else Hurdle(expit(eta[0]), PositivePoisson(rate))
        if self.family == "negative_binomial":
            return NegativeBinomial(np.exp(eta[0]), np.exp(-extras[0]))
        normal = Normal(eta[-1], np.exp(extras[0]))
        if self.family == "gaussian":
            return normal
        if self.censored:
            return Censored(normal, *self.bounds, self.whole)
        if self.family == "bounded":
            return LogitNormal(normal, *self.bounds)
        return LogNormal(normal) if len(eta) == 1 else Hurdle(expit(eta[0]), LogNormal(normal))

    def working(self, response: np.ndarray) -> np.ndarray:
        """The response roughly on the last predictor's scale; not finite where it tells nothing."""
        if self.family in LOG_LINKED:
            return np.log(response + 0.5 * (self.family == "negative_binomial"))
        if self.censored:
            return response
        return np.log((response - self.bounds[0]) / (self.bounds[1] - response))


def form_of(name: str, family: str, values: Values, bounds: Any = None) -> Form:
    """Refuses a family that cannot have given the values."""
    if family == "poisson":
        get_family(family).check_outcome(name, values.distinct)
    need = {
        "lognormal": (values.low > 0, "values above 0", "'zero_inflated' if some are 0"),
        "zero_inflated": (
            values.low == 0,
            "zeros and positive values",
            "'lognormal' or 'gaussian'",
        ),
        "negative_binomial": (values.low >= 0 and values.whole, "counts", "'gaussian'"),
    }
    if family in need and not need[family][0]:
        raise InputError(
            f"The {family} family needs {need[family][1]}, but {name!r} runs from "
            f"{values.low:g} to {values.high:g}. Use the family {need[family][2]}."
        )
    if family != "bounded":
        return Form(family, values.whole)
    low, high = _implied_bounds(name, values) if bounds is None else _given(name, values, bounds)
    whole = values.whole and low % 1 == high % 1 == 0
    return Form(family, whole, (low, high), whole or low == values.low or high == values.high)


def _implied_bounds(name: str, values: Values) -> tuple[float, float]:
    if values.whole or values.heaped_at(values.low) or values.heaped_at(values.high):
        return values.low, values.high
    for low, high in USUAL_BOUNDS:
        if low <= values.low and values.high <= high:
            return low, high
    raise InputError(f"The bounds of {name!r} are unknown. Add 'bounds': [low, high] to its model.")


def _given(name: str, values: Values, bounds: Any) -> tuple[float, float]:
    pair = isinstance(bounds, list | tuple) and len(bounds) == 2
    if pair and all(isinstance(b, int | float | np.number) and np.isfinite(b) for b in bounds):
        low, high = map(float, bounds)
        if low <= values.low and values.high <= high and low < high:
            return low, high
    raise InputError(
        f"The bounds of {name!r} must be two numbers that hold all its values, {values.low:g} to "
        f"{values.high:g}, not {bounds!r}."
    )

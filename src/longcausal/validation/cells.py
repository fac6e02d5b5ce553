"""A cell of the study: one call of a public function in one world."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import reduce
from inspect import signature
from operator import mul
from typing import Any

import numpy as np
import pandas as pd

import longcausal as lc
from longcausal.simulation.scenarios import Arrays, Scenario
from longcausal.validation.worlds import World, long_table

# Each call runs once with each of these further options.
VCOVS: dict[str, dict[str, str]] = {"default": {}, "jackknife": {"vcov": "jackknife"}}
# What a study of the checks counts beside each check: the library's warnings, and any at all.
LIBRARY, ANY = "library", "any"
# How the name of a term of the restricted mean begins.
RESTRICTED = "restricted: "
NUMBERS = ["estimate", "std_error", "conf_low", "conf_high"]


def at_time(term: str, time: Any) -> str:
    return f"{term} at time {time}"


@dataclass(frozen=True)
class CallInWorld:
    """`function(data=..., **options)`, weighted by `dropout_weights` of each of `staying`.

    In a study of intervals, `truth` holds the true value of each term that is judged. In a study
    of the checks, `faults` says of each check that is judged whether it ought to warn. A cell
    that is not `judged` has wrong models, and shows the bias that another removes.
    """

    world: World
    call: str
    function: Callable[..., Any]
    options: Mapping[str, Any]
    staying: Sequence[Mapping[str, Any]] = ()
    truth: Mapping[str, float] = field(default_factory=dict)
    faults: Mapping[str, bool] = field(default_factory=dict)
    judged: bool = True

    @property
    def label(self) -> str:
        return f"{self.world.label}: {self.call}"

    def estimator(self, vcov: str) -> str:
        """Its name in the tables of results."""
        return f"{self.call} [{vcov}]"

    @property
    def default_vcov(self) -> str:
        return self.options.get("vcov", signature(self.function).parameters["vcov"].default)

    def weights(self, data: pd.DataFrame) -> Any:
        return reduce(mul, (lc.dropout_weights(data=data, **model) for model in self.staying))

    def numbers(self, fit: Any) -> np.ndarray:
        """The estimate, standard error and limits of each term that has a truth."""
        found: dict[str, np.ndarray] = {}
        for prefix, name in (("", None), ("", "risks"), (RESTRICTED, "restricted_mean")):
            if (part := fit if name is None else getattr(fit, name, None)) is not None:
                rows = np.column_stack([part.params, part.bse, part.conf_int()])
                found |= {prefix + term: row for term, row in zip(part.terms, rows, strict=True)}
        if self.truth.keys() - found.keys():
            curves = fit.over_time
            names = map(at_time, curves["term"], curves["time"])
            found |= dict(zip(names, curves[NUMBERS].to_numpy(), strict=True))
        # A fit has no ratios where a risk is 0.
        return np.array([found.get(term, np.full(len(NUMBERS), np.nan)) for term in self.truth])


def scenarios(script: str, cells: Iterable[CallInWorld]) -> list[Scenario]:
    """The cells of one world share its replicates."""
    by_world: dict[World, list[CallInWorld]] = {}
    for cell in cells:
        by_world.setdefault(cell.world, []).append(cell)
    return [
        Scenario(world.label, world.subjects * world.visits, world.draw, {script: its_cells})
        for world, its_cells in by_world.items()
    ]


def long_tables(batch: Arrays) -> Iterator[pd.DataFrame]:
    for member in range(len(batch["seen"])):
        yield long_table({name: array[member] for name, array in batch.items()})

"""A cell of the study: one call of a public function in one world."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from longcausal.simulation.scenarios import Arrays, Scenario
from longcausal.validation.worlds import World, long_table

# Each call runs once with each of these further options.
VCOVS: dict[str, dict[str, str]] = {"default": {}, "jackknife": {"vcov": "jackknife"}}
# What a study of the checks counts beside each check: the library's warnings, and any at all.
LIBRARY, ANY = "library", "any"


@dataclass(frozen=True)
class CallInWorld:
    """`function(data=..., **options)`, with `dropout_weights(**staying)` if those are given.

    In a study of intervals, `truth` holds the true value of each term that is judged. In a study
    of the checks, `faults` says of each check that is judged whether it ought to warn.
    """

    world: World
    call: str
    function: Callable[..., Any]
    options: Mapping[str, Any]
    staying: Mapping[str, Any] | None = None
    truth: Mapping[str, float] = field(default_factory=dict)
    faults: Mapping[str, bool] = field(default_factory=dict)

    @property
    def label(self) -> str:
        return f"{self.world.label}: {self.call}"

    def estimator(self, vcov: str) -> str:
        """Its name in the tables of results."""
        return f"{self.call} [{vcov}]"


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

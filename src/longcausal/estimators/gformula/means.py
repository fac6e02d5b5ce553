"""What every engine returns, and the sums that they share."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from longcausal.models.histories.walk import Survival, Transition


@dataclass(frozen=True)
class Means:
    """The mean outcome under one regime from each row of a population, as (batch, times, rows).

    `gradient` (times, parameters) is the slope of their weighted average, if it was asked for.
    `size` is how many numbers the engine held for one member of the batch. `along_steps` (times,
    rows) is the slope of each row's mean along the population's `steps`, if it has any.
    """

    by_row: np.ndarray
    gradient: np.ndarray | None
    size: int
    along_steps: np.ndarray | None = None

    def accumulated(self) -> "Means":
        """From the chance of an event in each period, its risk by the end of each."""
        gradient, along_steps = (
            None if slopes is None else slopes.cumsum(axis=0)
            for slopes in (self.gradient, self.along_steps)
        )
        return Means(self.by_row.cumsum(axis=1), gradient, self.size, along_steps)


class Incidence:
    """The chance of an event in this period: that of reaching it, times the `hazard`."""

    def __init__(self, hazard: Transition, survival: Survival) -> None:
        self.hazard, self.survival = hazard, survival
        self.mean = survival.chance * hazard.mean

    def mean_slopes(self) -> Iterator[tuple[int, Any]]:
        for parameter, slope in self.hazard.mean_slopes():
            yield parameter, self.survival.chance * slope
        for parameter, slope in self.survival.log_slopes.items():
            yield parameter, self.mean * slope


def sum_within(group: np.ndarray, values: np.ndarray, groups: int) -> np.ndarray:
    """Sum (batch, units) values within groups numbered from 0."""
    cells = group + groups * np.arange(len(values))[:, None]
    return np.bincount(cells.ravel(), values.ravel(), len(values) * groups).reshape(-1, groups)


def mean_gradient(
    step: Transition | Incidence, score: np.ndarray, weight: np.ndarray, deviation: np.ndarray
) -> np.ndarray:
    """The slope of sum weight * E(outcome | past): through the past's law, then directly.

    `deviation` is that conditional mean less any constant, since scores average zero.
    """
    gradient = score @ (weight * deviation).ravel()
    for parameter, slope in step.mean_slopes():
        gradient[parameter] += np.sum(weight * slope)
    return gradient


def mean_gradient_within(
    group: np.ndarray,
    groups: int,
    step: Transition | Incidence,
    score: np.ndarray,
    weight: np.ndarray,
    deviation: np.ndarray,
) -> np.ndarray:
    """The `mean_gradient` of each group of units, as (parameters, groups)."""
    by_unit = score * (weight * deviation).ravel()
    for parameter, slope in step.mean_slopes():
        by_unit[parameter] += (weight * slope).ravel()
    return sum_within(group, by_unit, groups)

"""What every engine returns, and the sums that they share."""

from dataclasses import dataclass

import numpy as np

from longcausal.models.histories.walk import Transition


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


def sum_within(group: np.ndarray, values: np.ndarray, groups: int) -> np.ndarray:
    """Sum (batch, units) values within groups numbered from 0."""
    cells = group + groups * np.arange(len(values))[:, None]
    return np.bincount(cells.ravel(), values.ravel(), len(values) * groups).reshape(-1, groups)


def mean_gradient(
    step: Transition, score: np.ndarray, weight: np.ndarray, deviation: np.ndarray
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
    step: Transition,
    score: np.ndarray,
    weight: np.ndarray,
    deviation: np.ndarray,
) -> np.ndarray:
    """The `mean_gradient` of each group of units, as (parameters, groups)."""
    by_unit = score * (weight * deviation).ravel()
    for parameter, slope in step.mean_slopes():
        by_unit[parameter] += (weight * slope).ravel()
    return sum_within(group, by_unit, groups)

"""The g-formula by simulation.

Every row of the population starts the same number of paths, and all regimes share their random
numbers. A path contributes the outcome's conditional mean instead of a draw of it, which removes
the last step's noise. Slopes come from the paths' scores, so no second run is needed. Events
are not drawn either: a path goes on to the end, and accumulates its hazards.
"""

from collections.abc import Sequence

import numpy as np

from longcausal.core.linalg import blocks
from longcausal.core.streams import stream
from longcausal.estimators.gformula.means import (
    Incidence,
    Means,
    mean_gradient,
    mean_gradient_within,
)
from longcausal.models.histories.cohort import Population
from longcausal.models.histories.walk import RandomWalk, Route, Transition

PATHS_PER_BLOCK = 8_192


def paths_per_row(paths: int, population: Population) -> int:
    """Two at least, so that the Monte Carlo error can be told from differences between rows."""
    return max(2, -(-paths // len(population.subject)))


def monte_carlo_means(
    routes: Sequence[Route],
    outcome: str,
    population: Population,
    coef: np.ndarray,
    gradient: bool = False,
    *,
    paths: int,
    seed: int,
) -> tuple[list[Means], np.ndarray]:
    """`Means` for each route, and the first member's Monte Carlo covariance (times, routes,
    routes) of their weighted averages."""
    model, rows = routes[0].model, len(population.subject)
    repeats, share = paths_per_row(paths, population), population.weight / population.weight.sum()
    times = len(model.times) - model.first[outcome]
    by_row = np.zeros((len(routes), len(coef), times, rows))
    slopes = np.zeros((len(routes), times, coef.shape[-1]))
    along_steps = np.zeros((len(routes), times, rows))
    cov = np.zeros((times, len(routes), len(routes)))

    rounds = -(-repeats // PATHS_PER_BLOCK)
    each = -(-repeats // rounds)
    for turn in range(rounds):
        for block in blocks(rows, each, PATHS_PER_BLOCK):
            starts = population.take(np.repeat(np.arange(rows)[block], each))
            weight = np.repeat(share[block], each) / (each * rounds)
            deviations = []
            for r, route in enumerate(routes):
                walk = RandomWalk(route, starts, coef, gradient)
                walk.streams = {
                    name: [stream(seed, "paths", turn, block.start, index)]
                    for index, name in enumerate(model.variables)
                }
                means, deviation, slope, own = _simulate(
                    walk, outcome, weight, each, len(coef), starts.steps
                )
                along_steps[r, :, block] += own / rounds
                by_row[r, :, :, block] += means / rounds
                slopes[r] += slope
                deviations.append(deviation * weight)
            stacked = np.stack(deviations, axis=1)
            if model.endings:
                stacked = stacked.cumsum(axis=0)
            cov += stacked @ stacked.swapaxes(1, 2) * each / (each - 1)
    size = min(rows * each, PATHS_PER_BLOCK)
    found = [
        Means(means, slope if gradient else None, size, None if population.steps is None else own)
        for means, slope, own in zip(by_row, slopes, along_steps, strict=True)
    ]
    return [means.accumulated() if model.endings else means for means in found], cov


def _simulate(
    walk: RandomWalk,
    outcome: str,
    weight: np.ndarray,
    each: int,
    batch: int,
    steps: np.ndarray | None,
) -> tuple[np.ndarray, np.ndarray, np.ndarray | float, np.ndarray | float]:
    """Row means (batch, times, rows), the paths' deviations from them, the gradient, and each
    row's slope along its `steps`."""
    means, deviations, slopes, own = [], [], [], []
    row, within_row = np.arange(walk.units) // each, np.full(walk.units, 1 / each)

    def watch(own_law: Transition) -> None:
        step = Incidence(own_law, walk.survival) if walk.model.endings else own_law
        values = np.broadcast_to(step.mean, (batch, walk.units)).reshape(batch, -1, each)
        means.append(values.mean(axis=-1))
        deviations.append((values[0] - means[-1][0, :, None]).ravel())
        if walk.score is not None:
            unbiased = deviations[-1] * (each / (each - 1))  # its own row's mean includes it
            slopes.append(mean_gradient(step, walk.score, weight, unbiased))
            if steps is not None:
                by_row = mean_gradient_within(
                    row, walk.units // each, step, walk.score, within_row, unbiased
                )
                own.append((by_row * steps[:, ::each]).sum(axis=0))

    for _ in range(walk.model.start, len(walk.model.times)):
        walk.visit(outcome, watch)
    return (
        np.stack(means, axis=1),
        np.array(deviations),
        np.array(slopes) if slopes else 0.0,
        np.array(own) if own else 0.0,
    )

"""The g-formula by forward recursion, where every variable that is fed back is discrete.

Each random step splits every state by the values it can take. After each visit, histories that
the models can no longer tell apart are merged, so the work grows with the states, not as 2^m.
An event takes its share of each state's probability out of the recursion.
"""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from longcausal.core.errors import InputError
from longcausal.core.linalg import blocks
from longcausal.estimators.gformula.means import (
    Means,
    mean_gradient,
    mean_gradient_within,
    sum_within,
)
from longcausal.models.histories.cohort import Memory, Population
from longcausal.models.histories.walk import Route, Transition, Walk
from longcausal.models.laws import Discrete

MAX_STATES = 250_000
STARTS_PER_BLOCK = 2_000


class NotExact(InputError):
    """The histories cannot be enumerated. `reason` completes 'because ...'."""

    def __init__(self, reason: str) -> None:
        super().__init__(
            f"No exact answer is possible, because {reason}. Use engine='monte_carlo'."
        )
        self.reason = reason


def distinct(columns: Iterable[Any], size: int) -> tuple[np.ndarray, np.ndarray]:
    """Number the distinct rows of some columns; also give the first row with each number."""
    key, bound = np.zeros(size, dtype=np.int64), 1
    for column in columns:
        if np.ndim(column):
            codes, seen = pd.factorize(column, use_na_sentinel=False)
            if bound * len(seen) > 2**62:
                key, bound = pd.factorize(key)[0], size
            key, bound = key * len(seen) + codes, bound * len(seen)
    group, seen = pd.factorize(key)
    first = np.empty(len(seen), dtype=np.intp)
    first[group[::-1]] = np.arange(size)[::-1]
    return group, first


def fixed_traits(route: Route, population: Population) -> list[np.ndarray]:
    """Whatever bears on a row's future and never changes."""
    names = {feature.column for feature in route.features}
    names |= {z for name in route.modelled for p in route.model.pieces[name] for z in p.latent}
    own = [] if population.coef is None else [population.subject]
    return [values for name, values in population.fixed.items() if name in names] + own


class BranchingWalk(Walk):
    """Holds every state with its probability `mass` (batch, units), given its `origin`."""

    def __init__(
        self, route: Route, population: Population, coef: np.ndarray, gradient: bool
    ) -> None:
        super().__init__(route, population, coef, gradient)
        self.own_coef, self.batch, self.peak = population.coef is not None, len(coef), self.units
        self.restart()

    def restart(self) -> None:
        """Make each state an origin."""
        self.origin, self.mass = np.arange(self.units), np.ones((self.batch, self.units))
        if self.score is not None:
            self.score = np.zeros((len(self.score), self.units))

    def select(self, index: np.ndarray) -> None:
        memory = self.memory
        memory.state = {key: _pick(value, index) for key, value in memory.state.items()}
        memory.fixed = {name: values[index] for name, values in memory.fixed.items()}
        self.origin, self.units = self.origin[index], len(index)
        if self.own_coef:
            self.coef = self.coef[:, index]

    def take_step(self, step: Transition) -> None:
        if not isinstance(step.law, Discrete):
            raise NotExact(f"{step.name!r} is not discrete and its value is used later")
        support, units = step.law.support, self.units
        self.peak = max(self.peak, units * len(support))
        if self.peak > MAX_STATES:
            raise NotExact(f"the histories have more than {MAX_STATES:,} different states")
        self.mass = np.hstack([self.mass * share for share in step.law.probabilities])
        if self.score is not None:
            self.score = np.tile(self.score, len(support))
            for k, level in enumerate(support):
                for parameter, slope in step.scores(level):
                    self.score[parameter : parameter + 1, k * units : (k + 1) * units] += slope
        values = np.concatenate([np.broadcast_to(step.value(level), units) for level in support])
        self.select(np.tile(np.arange(units), len(support)))
        self.record(step.name, values.astype(float))
        if not step.columns:  # what a regime rules out must not reach the models
            self._keep(np.flatnonzero((self.mass != 0).any(axis=0)))

    def survive(self, step: Transition) -> None:
        self.mass = self.mass * (1 - step.mean)
        if self.score is not None:
            for parameter, slope in step.scores(0.0):
                self.score[parameter : parameter + 1] += slope

    def _keep(self, index: np.ndarray) -> None:
        self.select(index)
        self.mass = self.mass[:, index]
        if self.score is not None:
            self.score = self.score[:, index]

    def merge(self) -> None:
        group, first = distinct([self.origin, *self.memory.state.values()], self.units)
        mass = sum_within(group, self.mass, len(first))
        if self.score is not None:
            total = sum_within(group, self.score * self.mass, len(first))
            self.score = total / np.maximum(mass, 1e-300)
        self.select(first)
        self.mass = mass


def _pick(value: Any, index: np.ndarray) -> Any:
    return value[index] if np.ndim(value) else value


def exact_means(
    route: Route, outcome: str, population: Population, coef: np.ndarray, gradient: bool = False
) -> Means:
    """Raises `NotExact` where the states cannot be enumerated."""
    memory = Memory(route.features, population.fixed, route.clock)
    memory.replay(population.observed, route.model.start)
    traits = [*fixed_traits(route, population), *memory.state.values()]
    start, first = distinct(traits, len(population.subject))
    share = np.bincount(start, population.weight) / population.weight.sum()
    times = len(route.model.times) - route.model.first[outcome]
    parts, along_steps = [], np.zeros((times, len(start)))
    for block in blocks(len(first), 1, STARTS_PER_BLOCK):
        starts = population.take(first[block])
        part, by_start = _recurse(route, outcome, starts, share[block], coef, gradient)
        parts.append(part)
        if population.steps is not None:
            rows = np.flatnonzero((start >= block.start) & (start < block.stop))
            steps, own = population.steps[:, rows], start[rows] - block.start
            for time, slopes in enumerate(by_start):
                along_steps[time, rows] = (slopes[:, own] * steps).sum(axis=0)
    means = Means(
        np.concatenate([part.by_row for part in parts], axis=-1)[..., start],
        sum(part.gradient for part in parts) if gradient else None,  # type: ignore[arg-type,misc]
        max(part.size for part in parts),
        None if population.steps is None else along_steps,
    )
    return means.accumulated() if route.model.endings else means


def _recurse(
    route: Route,
    outcome: str,
    starts: Population,
    share: np.ndarray,
    coef: np.ndarray,
    gradient: bool,
) -> tuple[Means, list[np.ndarray]]:
    """The means, and for the jackknife each start's slopes (parameters, starts) at each time."""
    walk = BranchingWalk(route, starts, coef, gradient)
    means, slopes, by_start = [], [], []

    def watch(step: Transition) -> None:
        mean = step.mean
        means.append(sum_within(walk.origin, walk.mass * mean, len(share)))
        if walk.score is not None:
            slopes.append(mean_gradient(step, walk.score, share[walk.origin] * walk.mass, mean))
            if starts.steps is not None:
                by_start.append(
                    mean_gradient_within(walk.origin, len(share), step, walk.score, walk.mass, mean)
                )

    for _ in range(route.model.start, len(route.model.times)):
        walk.visit(outcome, watch)
        walk.merge()
    slope = np.array(slopes) if gradient else None
    return Means(np.stack(means, axis=1), slope, walk.peak), by_start

"""Draw studies from a world, and run a grid of analyses on each."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache
from typing import Protocol

import numpy as np

from longcausal.core.cores import on_all_cores
from longcausal.core.linalg import blocks
from longcausal.core.memory import keep_freed_memory
from longcausal.core.status import Status, first_failure
from longcausal.core.streams import Streams, stream
from longcausal.estimators.inference import Equations
from longcausal.weights.propensity import PropensityFit
from longcausal.weights.recipe import FittedRecipe, Recipe, Truncation

ROWS_PER_BLOCK = 192_000
PILOT_DRAWS = 12
UNTRUNCATED = Truncation()


@dataclass(frozen=True)
class Analysis:
    """One way to analyse a draw. `model` names a treatment model; G-computation has none.

    Without `noise`, each outcome is replaced by its mean.
    """

    estimator: str = "iptw"
    model: str | None = None
    method: str | None = "mle"
    truncation: Truncation = UNTRUNCATED
    noise: bool = True


@dataclass(frozen=True)
class Sample:
    """A batch of drawn studies: the `recipe` of a treatment model and method, and the `equations`
    of an estimator with or without noise. Their rows are the cells from `first_visit` on."""

    recipe: Callable[[str, str], Recipe]
    equations: Callable[[str, bool], Equations]
    first_visit: int = 0


class World(Protocol):
    """A known distribution, whose studies have `rows` rows. `transform` takes the coefficients of
    its samples' equations to the scale of the truth."""

    @property
    def rows(self) -> int: ...

    @property
    def transform(self) -> np.ndarray: ...

    def draw(self, streams: Streams) -> Sample:
        """One study for each generator, which alone decides that study."""


@dataclass(frozen=True)
class Draws:
    """Estimates and standard errors (analyses, draws, terms), and a status (analyses, draws)."""

    estimates: np.ndarray
    errors: np.ndarray
    status: np.ndarray


def run_draws(
    world: World,
    analyses: Sequence[Analysis],
    draws: int,
    seed: int,
    key: Sequence[str | int] = ("positivity",),
    *,
    errors: bool = True,
    progress: bool | None = None,
) -> Draws:
    """All analyses see the same draws, and those with one treatment model share its fit."""
    keep_freed_memory()
    shape = (len(analyses), draws, len(world.transform))
    found = Draws(np.full(shape, np.nan), np.full(shape, np.nan), np.zeros(shape[:2], np.int8))

    def fill(part: slice) -> None:
        sample = world.draw([stream(seed, *key, k) for k in range(part.start, part.stop)])
        results = _analyse(sample, analyses, starts, world, errors)
        for index, (estimate, error, status) in enumerate(results):
            usable = np.isfinite(estimate + (error if errors else 0.0)).all(axis=1)
            status = first_failure(status, np.where(usable, Status.OK, Status.RANK_DEFICIENT))
            failed = (status != Status.OK)[:, None]
            found.estimates[index, part] = np.where(failed, np.nan, estimate)
            found.errors[index, part] = np.where(failed, np.nan, error)
            found.status[index, part] = status

    with np.errstate(all="ignore"):
        pilots = range(next(blocks(PILOT_DRAWS, world.rows)).stop)
        starts = _starts(world.draw([stream(seed, *key, "pilot", k) for k in pilots]), analyses)
        parts = list(blocks(draws, world.rows, ROWS_PER_BLOCK))
        on_all_cores(fill, parts, max(world.rows, ROWS_PER_BLOCK), "Positivity bias", progress)
    return found


def analyse_studies(
    world: World, analyses: Sequence[Analysis], streams: Streams
) -> Iterator[tuple[np.ndarray, np.ndarray | float, np.ndarray]]:
    """Each analysis's estimates, errors and status, on one study for each generator."""
    return _analyse(world.draw(streams), analyses, {}, world, errors=True)


Starts = dict[tuple[str, str], FittedRecipe | None]


def _starts(pilot: Sample, analyses: Sequence[Analysis]) -> Starts:
    """Starting values near every draw's solution, which save Newton steps."""

    def average(fit: PropensityFit, usable: np.ndarray) -> PropensityFit:
        return replace(fit, coefs=[coef[usable].mean(axis=0) for coef in fit.coefs])

    starts: Starts = {(a.model, str(a.method)): None for a in analyses if a.model is not None}
    for model in starts:
        fitted = pilot.recipe(*model).fit()
        if (usable := fitted.status == Status.OK).any():
            numerator = fitted.numerator and average(fitted.numerator, usable)
            starts[model] = FittedRecipe(average(fitted.denominator, usable), numerator, None)
    return starts


def _analyse(
    sample: Sample,
    analyses: Sequence[Analysis],
    starts: Starts,
    world: World,
    errors: bool,
) -> Iterator[tuple[np.ndarray, np.ndarray | float, np.ndarray]]:
    equations_of, transform = cache(sample.equations), world.transform
    current = truncation = None
    by_method: dict[str, FittedRecipe] = {}
    for analysis in analyses:
        equations = equations_of(analysis.estimator, analysis.noise)
        weights, values, status = None, np.zeros((1, world.rows)), np.zeros(1, np.int8)
        if analysis.model is not None:
            if current != (model := (analysis.model, str(analysis.method))):
                current, truncation, recipe = model, None, sample.recipe(*model)
                fitted = recipe.fit(start=starts.get(model), sibling=by_method.get(model[1]))
                by_method[model[1]] = fitted
            if truncation != analysis.truncation:
                truncation = analysis.truncation
                truncated = recipe.weights(fitted, truncation)
            weights, status = truncated, fitted.status
            values = weights.values[:, sample.first_visit :].reshape(len(weights.values), -1)
        solution = equations.solve(values)
        error: np.ndarray | float = np.nan
        if errors:
            scores = equations.scores(solution.coef, values)
            if weights is not None:
                shape = (len(values), -1, weights.values.shape[-1], len(transform))
                scores = replace(scores, by_subject=scores.by_subject.reshape(shape).sum(axis=1))
            error = scores.standard_errors(weights, transform)
        estimate = (transform @ solution.coef[..., None])[..., 0]
        yield estimate, error, first_failure(status, solution.status)

"""The batched kernel of weighted generalised estimating equations.

With D and r standardised by the family's standard deviation, a subject's equation is
D' E R^-1 L r. The weighting `rrz` has E = I and L = W; `genmod` has E = L = W^1/2.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from math import prod

import numpy as np

from longcausal.core.families import Family
from longcausal.core.glm import fit_glm
from longcausal.core.jackknife import OwnInformation
from longcausal.core.linalg import CACHE_ROWS, blocks, members, predict, solve
from longcausal.core.solver import Solution
from longcausal.core.status import Status
from longcausal.estimators.gee.clusters import Block, Clusters
from longcausal.estimators.gee.correlation import Correlation
from longcausal.estimators.gee.passes import equation_sums, sum_of_squares
from longcausal.estimators.inference import Scores

MAX_ITERATIONS = 200
# The last step moves the fitted means by this share of the residuals' spread.
TOLERANCE = 1e-8
# Enough for a bootstrap draw or a replicate, whose own noise is a thousand times as large.
DRAW_TOLERANCE = 1e-5
ROUNDING = 1e-14
# Cells iterated together: enough to outweigh Python's own time for a step.
BLOCK_CELLS = 3 * CACHE_ROWS

Pair = tuple[np.ndarray, np.ndarray]


@dataclass(frozen=True)
class GeeSolution:
    """Coefficients (batch, terms), NaN where the status is not OK, with the parameters of the
    working correlation. `last` holds every member's final iterate, to explain a failure."""

    coef: np.ndarray
    correlation: np.ndarray
    status: np.ndarray
    last: np.ndarray


@dataclass(frozen=True, eq=False)
class GeeProblem:
    """A batch of GEEs. `design` is (batch, cells, terms), best made by `by_column`, and the
    other arrays (batch, cells); any batch axis may be 1.

    `present` marks the cells that the working covariance spans. Cells of weight 0 add no
    residual, but must hold finite numbers. A bootstrap frequency multiplies the weights.
    `trials` divide each cell's variance, so unlike the weights they are part of V.
    """

    clusters: Clusters
    design: np.ndarray
    outcome: np.ndarray
    weights: np.ndarray
    present: np.ndarray
    family: Family
    correlation: Correlation
    weighting: str = "rrz"
    offset: np.ndarray | None = None
    trials: np.ndarray | None = None

    def solve(self, start: np.ndarray | None = None, tolerance: float = TOLERANCE) -> GeeSolution:
        """Alternate moment estimates of the correlation with scoring steps, from the GLM."""
        return self.solve_from(self.glm(start), tolerance)

    def glm(self, start: np.ndarray | None = None) -> Solution:
        """The fit under independence."""
        prior = self.weights if self.trials is None else self.weights * self.trials
        with np.errstate(all="ignore"):
            return fit_glm(
                self.design, self.outcome, self.family, prior, offset=self.offset, start=start
            )

    def same_glm(self, other: "GeeProblem") -> bool:
        """Whether the two problems differ only in their working covariance."""
        names = "weights", "outcome", "design", "offset", "trials"
        pairs = ((getattr(self, name), getattr(other, name)) for name in names)
        return self.family == other.family and all(a is b or np.array_equal(a, b) for a, b in pairs)

    def solve_from(self, glm: Solution, tolerance: float = TOLERANCE) -> GeeSolution:
        """`solve`, given this problem's `glm`."""
        size = max(len(glm.last), len(self.present))
        with np.errstate(all="ignore"):
            parts = [
                self._select(part)._solve(
                    members(glm.last, part), members(glm.status, part), tolerance
                )
                for part in blocks(size, self.design.shape[1], BLOCK_CELLS)
            ]
        last, correlation, status = (np.concatenate(column) for column in zip(*parts, strict=True))
        coef = np.where((status == Status.OK)[:, None], last, np.nan)
        return GeeSolution(coef, correlation, status, last)

    def equations(self, solution: GeeSolution, sensitivity: bool = True) -> Scores:
        """What the sandwich needs; NaN for members that failed. Known weights need no
        `sensitivity`, which is then empty."""
        parameters, both_sides = self._usable(solution), self.weighting == "genmod"
        wanted = {"by_subject": True, "by_cell": sensitivity, "both_sides": both_sides}
        with np.errstate(all="ignore"):
            found = [
                part.sums(parameters, part.standardise(solution.coef), **wanted)
                for part in self._parts
            ]
        sums, by_subject, by_cell = zip(*found, strict=True)
        information = np.asarray(sum(sums))[..., :-1]
        return Scores(_joined(by_subject), information, _joined([_flat(c) for c in by_cell]))

    def own_information(self, solution: GeeSolution, subjects: np.ndarray) -> OwnInformation:
        """For a batch of one, whose blocks hold these `subjects` in order."""
        lefts, rights, owners, done = [], [], [], 0
        for part in self._parts:
            with np.errstate(all="ignore"):
                gain = part.standardise(solution.coef)[0]
            # With residuals of one, the cells' terms are L R^-1 E D.
            left = part.sums(self._usable(solution), (gain, np.ones_like(gain)), by_cell=True)[2]
            lefts.append(_flat(left)[0].T)
            rights.append(_flat(part.design * (gain * part.present)[:, None])[0].T)
            owners.append(np.tile(subjects[done : done + left.shape[-1]], part.block.slots))
            done += left.shape[-1]
        return OwnInformation(*map(np.concatenate, (lefts, rights, owners)))

    def _select(self, index: slice) -> "GeeProblem":
        return replace(
            self,
            design=members(self.design, index),
            outcome=members(self.outcome, index),
            weights=members(self.weights, index),
            present=members(self.present, index),
            offset=None if self.offset is None else members(self.offset, index),
            trials=None if self.trials is None else members(self.trials, index),
        )

    @cached_property
    def _parts(self) -> list["_Part"]:
        return [_Part(self, block) for block in self.clusters.blocks]

    @cached_property
    def _total_weight(self) -> np.ndarray:
        return self.weights.sum(axis=-1)

    def _solve(
        self, start: np.ndarray, status: np.ndarray, tolerance: float
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        size = max(len(start), len(self.present))
        coef = previous = np.broadcast_to(start, (size, start.shape[1]))
        status = np.broadcast_to(status, size).copy()
        if self.correlation.independent:
            return coef, self._held(size), status
        active, kept = status == Status.OK, None
        status[active] = Status.NOT_CONVERGED
        largest = np.max([part.present.sum(axis=1).max(axis=1) for part in self._parts], axis=0)
        for _ in range(MAX_ITERATIONS):
            fitted = [part.standardise(coef) for part in self._parts]
            parameters, squares = self._estimate(fitted)
            kept = parameters if kept is None else _choose(active, parameters, kept)
            inside = np.isfinite(squares)
            definite = self.correlation.definite(parameters, largest)
            status[active & inside & ~definite] = Status.NOT_POSITIVE_DEFINITE
            active &= definite | ~inside
            step, metric = self._step(_choose(active & inside, parameters, self._zero()), fitted)
            length = (metric * (step**2 - (ROUNDING * coef) ** 2)).sum(axis=-1)
            active &= np.isfinite(length) | ~inside
            # A step that took a mean out of the family's range is halved.
            moved = _choose(inside, coef + step, (coef + previous) / 2)
            previous, coef = _choose(inside, coef, previous), _choose(active, moved, coef)
            converged = active & inside & (length <= tolerance**2 * squares)
            status[converged] = Status.OK
            active &= ~converged
            if not active.any():
                break
        return coef, np.asarray(kept), status

    def _zero(self) -> np.ndarray:
        """The parameters of one member under which the structure is the identity."""
        unstructured = self.correlation.name in ("unstructured", "fixed")
        return np.eye(self.clusters.visits)[None] if unstructured else np.zeros(1)

    def _held(self, size: int) -> np.ndarray:
        value = self._zero()[0] if self.correlation.value is None else self.correlation.value
        return np.broadcast_to(value, (size, *np.shape(value)))

    def _estimate(self, fitted: list[Pair]) -> Pair:
        """The correlation's parameters, and the weighted sum of squared residuals."""
        pairs = [(part, residual) for part, (_, residual) in zip(self._parts, fitted, strict=True)]
        squares = np.asarray(sum(sum_of_squares(r, part.weights) for part, r in pairs))
        if self.correlation.value is not None:
            return self._held(len(squares)), squares
        moments = sum(
            self.correlation.moments(part.block, self.clusters.visits, r, part.early, part.late)
            for part, r in pairs
        )
        scale = squares / self._total_weight
        return self.correlation.estimate(np.asarray(moments), scale), squares

    def _step(self, parameters: np.ndarray, fitted: list[Pair]) -> Pair:
        """The scoring step, and the information's diagonal by which to measure it."""
        pairs = zip(self._parts, fitted, strict=True)
        sums = np.asarray(sum(part.sums(parameters, pair)[0] for part, pair in pairs))
        information, score = sums[..., :-1], sums[..., -1:]
        return solve(information, score)[0][..., 0], np.abs(np.diagonal(information, 0, 1, 2))

    def _usable(self, solution: GeeSolution) -> np.ndarray:
        return _choose(solution.status == Status.OK, solution.correlation, self._zero())


class _Part:
    """One block of a problem, with its arrays as (batch, slots, subjects)."""

    def __init__(self, problem: GeeProblem, block: Block) -> None:
        self.block, self.family, self.correlation = block, problem.family, problem.correlation
        self.rows = problem.design[:, block.cells]
        self.design = block.view(problem.design.swapaxes(1, 2))
        self.outcome, self.weights = block.view(problem.outcome), block.view(problem.weights)
        self.present = block.view(problem.present).astype(float)
        self.offset = None if problem.offset is None else block.view(problem.offset)
        self.root_trials = None if problem.trials is None else np.sqrt(block.view(problem.trials))
        self.counted = (self.weights > 0).astype(float)
        if problem.weighting == "genmod":
            self.inner = self.early = self.late = np.sqrt(self.weights)
        else:
            self.inner, self.early, self.late = self.present, self.counted, self.weights

    def standardise(self, coef: np.ndarray) -> Pair:
        """d mu / d eta and y - mu, each over the standard deviation. The residual is 0 where it
        takes no part, and NaN beyond the family's range."""
        eta = predict(self.rows, coef).reshape(len(coef), self.block.slots, -1)
        if self.offset is not None:
            eta += self.offset
        gain, residual = self.family.standardised(eta, self.outcome)
        if self.family.name == "gamma":
            residual[self.family.mean(eta) <= 0] = np.nan
        if self.root_trials is not None:
            gain, residual = gain * self.root_trials, residual * self.root_trials
        residual *= self.counted
        return gain, residual

    def sums(
        self, parameters: np.ndarray, fitted: Pair, **wanted: bool
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """This block's `equation_sums`, given what `standardise` found."""
        numbers = self.correlation.numbers(parameters, self.block)
        cells = *fitted, self.present, self.inner, self.late
        return equation_sums(self.correlation.inverse, numbers, self.design, cells, **wanted)


def _joined(parts: Sequence[np.ndarray]) -> np.ndarray:
    """The blocks' (batch, terms, n) values as one (batch, all n, terms), copied only if many."""
    return (parts[0] if len(parts) == 1 else np.concatenate(parts, axis=-1)).swapaxes(1, 2)


def _flat(values: np.ndarray) -> np.ndarray:
    return values.reshape(*values.shape[:-2], prod(values.shape[-2:]))


def _choose(which: np.ndarray, chosen: np.ndarray, other: np.ndarray) -> np.ndarray:
    """`np.where` along the batch axis."""
    return np.where(which.reshape(-1, *[1] * (chosen.ndim - 1)), chosen, other)

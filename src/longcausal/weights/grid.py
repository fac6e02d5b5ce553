"""Batched weights on the visit-by-unit grid, with the algebra that keeps their errors right."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from longcausal.core.compiled.elementwise import evaluate
from longcausal.core.compiled.language import Value, where
from longcausal.core.linalg import zeros_by_column


@dataclass(frozen=True)
class GridWeights:
    """Weights (batch, visits, units) and the way back to the models that they came from.

    `adjust` takes a sensitivity (batch, visits, units, q): the derivative of an estimator's q
    summed equations in the log of each weight. For equations that are linear in the weights,
    that is each cell's own weighted term. It returns the stacked sandwich's adjustment to each
    unit's score, (batch, units, q).
    """

    values: np.ndarray
    adjust: Callable[[np.ndarray], np.ndarray]

    def __mul__(self, other: "GridWeights") -> "GridWeights":
        return GridWeights(self.values * other.values, lambda s: self.adjust(s) + other.adjust(s))

    def inverse(self) -> "GridWeights":
        return GridWeights(1 / self.values, lambda s: -self.adjust(s))

    def where(self, keep: np.ndarray) -> "GridWeights":
        """Zero outside `keep`."""
        return GridWeights(only(keep, self.values, 0.0), self.adjust)

    def capped(self, cap: float | None) -> "GridWeights":
        """At most `cap`; a capped weight no longer moves with its model."""
        if cap is None:
            return self
        free = (self.values <= cap)[..., None]
        return GridWeights(np.minimum(self.values, cap), lambda s: self.adjust(s * free))

    def final(self) -> "GridWeights":
        """The last visit's weight at every visit."""
        values = np.broadcast_to(self.values[:, -1:], self.values.shape)
        return GridWeights(
            values, lambda s: self.adjust(_after_zeros(s.sum(axis=1, keepdims=True), s.shape[1]))
        )

    def adjusted(self, scores: np.ndarray, sensitivity: np.ndarray) -> np.ndarray:
        """Units' scores that allow for these weights. `sensitivity` (batch, cells, q) covers the
        last visits, as many as an estimator uses."""
        batch, (visits, units), q = len(sensitivity), self.values.shape[1:], sensitivity.shape[-1]
        grid = sensitivity.reshape(batch, -1, units, q)
        return scores + self.adjust(_after_zeros(grid, visits))

    def delayed(self, visits: int) -> "GridWeights":
        """The weight of that many visits earlier, and 1 before the first."""
        if not visits:
            return self
        return GridWeights(
            shift(self.values, visits, 1.0), lambda s: self.adjust(shift(s, -visits, 0.0))
        )


def _or_zero(keep: Value, value: Value) -> Value:
    return where(keep.equals(0.0), 0.0, value)


def _or_one(keep: Value, value: Value) -> Value:
    return where(keep.equals(0.0), 1.0, value)


def only(keep: np.ndarray, values: np.ndarray, otherwise: float) -> np.ndarray:
    """`np.where` with 0 or 1 otherwise. NumPy's branches at each row, and mostly guesses wrong."""
    if np.broadcast_shapes(keep.shape, values.shape) == values.shape and keep.all():
        return np.ascontiguousarray(values)
    return evaluate(_or_one if otherwise else _or_zero, keep, values)[0]


def _after_zeros(last: np.ndarray, visits: int) -> np.ndarray:
    """A (batch, visits, ...) grid that ends with these visits."""
    if last.shape[1] == visits:
        return last
    grid = zeros_by_column((len(last), visits, *last.shape[2:]))
    grid[:, visits - last.shape[1] :] = last
    return grid


def shift(grid: np.ndarray, visits: int, fill: float) -> np.ndarray:
    """Move a (batch, visits, ...) array later in time, or earlier if `visits` is negative."""
    moved = np.full_like(grid, fill)
    if visits >= 0:
        moved[:, visits:] = grid[:, : max(grid.shape[1] - visits, 0)]
    else:
        moved[:, :visits] = grid[:, -visits:]
    return moved


def effective_sample_size(weights: np.ndarray) -> np.ndarray:
    """Kish's (sum w)^2 / sum w^2 over the last axis; 0 where all weights are."""
    squares = (weights**2).sum(axis=-1)
    return weights.sum(axis=-1) ** 2 / np.where(squares > 0, squares, 1.0)

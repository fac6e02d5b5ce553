"""Working correlations: how each is estimated, and what its inverse is made from.

Parameters have a leading batch axis. Values are (batch, slots, subjects) arrays of one `Block`.
Two cells j < k of a subject count in the moments with weight early_j * late_k.
"""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from longcausal.estimators.gee.clusters import Block
from longcausal.estimators.gee.inverses import (
    CholeskyInverse,
    Inverse,
    RankOneInverse,
    TridiagonalInverse,
)
from longcausal.estimators.gee.passes import over_pairs

# The smallest eigenvalue that still counts as positive.
DEFINITE = 1e-8


@dataclass(frozen=True, eq=False)
class Correlation:
    """Independence, and the base of the others. A `value` is held fixed, not estimated."""

    value: np.ndarray | float | None = None
    name: ClassVar[str] = "independence"
    needs_schedule: ClassVar[bool] = False
    inverse: ClassVar[Inverse] = Inverse()

    @property
    def independent(self) -> bool:
        """Whether the matrix is the identity, whatever the data."""
        if self.value is None:
            return self.name == "independence"
        return not np.any(np.triu(self.value, 1) if np.ndim(self.value) else self.value)

    def moments(
        self, block: Block, visits: int, residual: np.ndarray, early: np.ndarray, late: np.ndarray
    ) -> np.ndarray:
        """Sums (2, batch, ...) of weighted products of residuals, and of their weights."""
        return np.zeros((2, len(residual)))

    def estimate(self, moments: np.ndarray, scale: np.ndarray) -> np.ndarray:
        """The parameters, from the moments of all blocks and the mean squared residual."""
        return np.zeros(len(scale))

    def definite(self, parameters: np.ndarray, largest: np.ndarray) -> np.ndarray:
        """Which members are positive definite for subjects of up to `largest` rows."""
        return np.abs(parameters) < 1 - DEFINITE

    def numbers(self, parameters: np.ndarray, block: Block) -> np.ndarray:
        """What the `inverse` reads: (batch, count, subjects), or (batch, count, 1) if shared."""
        return parameters[:, None, None]

    def matrix(self, parameters: np.ndarray, visits: int) -> np.ndarray:
        """One member's correlation matrix."""
        return np.eye(visits)


class Exchangeable(Correlation):
    """One correlation for every pair: the mean product of residuals over the mean square."""

    name = "exchangeable"
    inverse = RankOneInverse()

    def moments(
        self, block: Block, visits: int, residual: np.ndarray, early: np.ndarray, late: np.ndarray
    ) -> np.ndarray:
        return over_pairs(residual, early, late)

    def estimate(self, moments: np.ndarray, scale: np.ndarray) -> np.ndarray:
        return _ratio(*moments) / scale

    def definite(self, parameters: np.ndarray, largest: np.ndarray) -> np.ndarray:
        return np.minimum(1 - parameters, 1 + (largest - 1) * parameters) > DEFINITE

    def matrix(self, parameters: np.ndarray, visits: int) -> np.ndarray:
        return np.where(np.eye(visits), 1.0, parameters)


class Autoregressive(Correlation):
    """rho^d for visits d apart on the schedule, by least squares over all pairs."""

    name = "ar1"
    inverse = TridiagonalInverse()
    needs_schedule = True

    def moments(
        self, block: Block, visits: int, residual: np.ndarray, early: np.ndarray, late: np.ndarray
    ) -> np.ndarray:
        table = _by_pair_of_visits(block, visits, residual, early, late)
        return np.stack([np.trace(table, lag, -2, -1) for lag in range(visits)], axis=-1)

    def estimate(self, moments: np.ndarray, scale: np.ndarray) -> np.ndarray:
        products, weights = moments[0, :, 1:] / scale[:, None], moments[1, :, 1:]
        lag = np.arange(1, weights.shape[-1] + 1)
        # The loss is a polynomial: a grid finds its lowest valley and Newton's method the floor.
        # Where only even lags are seen, the positive root comes first.
        grid = np.linspace(1, -1, 200)
        curves = (grid[:, None] ** lag).T
        loss = weights[:, None] @ curves**2 - 2 * products[:, None] @ curves
        rho = grid[np.argmin(loss[:, 0] + 1e-9 * weights.sum(-1)[:, None] * (grid < 0), axis=-1)]
        for _ in range(8):
            power = rho[:, None] ** np.maximum(lag - 2, 0)
            slope = lag * rho[:, None] ** (lag - 1)
            gap = weights * rho[:, None] ** lag - products
            curvature = weights * slope**2 + gap * lag * (lag - 1) * power
            rho = rho - _ratio((gap * slope).sum(axis=-1), curvature.sum(axis=-1))
        return np.where(weights.any(axis=-1), rho, 0.0)

    def numbers(self, parameters: np.ndarray, block: Block) -> np.ndarray:
        # The process is Markov, so the inverse is tridiagonal whatever the gaps.
        return parameters[:, None, None] ** np.maximum(np.diff(block.visit_of, axis=0), 1)

    def matrix(self, parameters: np.ndarray, visits: int) -> np.ndarray:
        return parameters ** np.abs(np.subtract.outer(range(visits), range(visits)))


class Unstructured(Correlation):
    """A correlation per pair of visits: the mean product over the two visits' root mean squares."""

    name = "unstructured"
    inverse = CholeskyInverse()
    needs_schedule = True

    def moments(
        self, block: Block, visits: int, residual: np.ndarray, early: np.ndarray, late: np.ndarray
    ) -> np.ndarray:
        return _by_pair_of_visits(block, visits, residual, early, late)

    def estimate(self, moments: np.ndarray, scale: np.ndarray) -> np.ndarray:
        means = _ratio(*moments)
        spread = np.sqrt(np.diagonal(means, axis1=-2, axis2=-1))
        upper = np.triu(_ratio(means, spread[:, :, None] * spread[:, None]), 1)
        return upper + upper.swapaxes(-1, -2) + np.eye(upper.shape[-1])

    def definite(self, parameters: np.ndarray, largest: np.ndarray) -> np.ndarray:
        return np.linalg.eigvalsh(np.nan_to_num(parameters))[:, 0] > DEFINITE

    def numbers(self, parameters: np.ndarray, block: Block) -> np.ndarray:
        found, pattern = block.patterns
        padded = np.pad(parameters, [(0, 0), (0, 1), (0, 1)])
        own = np.where(np.eye(block.slots), 1.0, padded[:, found[:, :, None], found[:, None]])
        whiten = np.linalg.inv(np.linalg.cholesky(own)).reshape(*own.shape[:2], -1).swapaxes(1, 2)
        return whiten if len(found) == 1 else whiten.take(pattern, axis=2)

    def matrix(self, parameters: np.ndarray, visits: int) -> np.ndarray:
        return parameters


class Fixed(Unstructured):
    """A given (visits, visits) matrix."""

    name = "fixed"


STRUCTURES = {
    structure.name: structure
    for structure in (Correlation, Exchangeable, Autoregressive, Unstructured, Fixed)
}


def _ratio(top: np.ndarray, bottom: np.ndarray) -> np.ndarray:
    """top / bottom, and 0 where there was nothing to average."""
    return top / np.where(bottom > 0, bottom, np.inf)


def _by_pair_of_visits(
    block: Block, visits: int, residual: np.ndarray, early: np.ndarray, late: np.ndarray
) -> np.ndarray:
    """The moments as (2, batch, visits, visits); only the upper triangle has a meaning."""
    tables = [
        block.on_schedule(first, visits) @ block.on_schedule(second, visits).swapaxes(1, 2)
        for first, second in ((early * residual, late * residual), (early, late))
    ]
    return np.stack(np.broadcast_arrays(*tables))

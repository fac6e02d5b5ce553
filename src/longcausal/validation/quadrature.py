"""Sums over a fine grid, for the truths that have no closed form."""

import numpy as np
from numpy.polynomial.hermite_e import hermegauss

STEP = 0.05
# These are midpoints, so a rule's threshold falls between two of them.
GRID = STEP * (np.arange(-160, 160) + 0.5)


def normal_masses(means: np.ndarray | float) -> np.ndarray:
    """The chances (..., grid) of a normal variable with variance 1, for each of these means."""
    apart = GRID - np.asarray(means)[..., None]
    return STEP * np.exp(-(apart**2) / 2) / np.sqrt(2 * np.pi)


def normal_nodes(count: int = 11) -> tuple[np.ndarray, np.ndarray]:
    """Values and chances that stand for a standard normal variable in a smooth function."""
    values, weights = hermegauss(count)
    return values, weights / weights.sum()

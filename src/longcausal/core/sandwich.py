"""The stacked sandwich, in influence-function form.

An estimator solves sum_i U_i(b, g) = 0 with nuisance parameters that solve sum_i S_i(g) = 0.
Stacking the two gives a block triangular Jacobian, so the sandwich of the whole stack equals
the ordinary one with U_i replaced by U_i + (sum dU/dg) (-sum dS/dg)^-1 S_i. The second term is
the nuisance model's *adjustment*; adjustments of separate models add.
"""

import numpy as np

from longcausal.core.linalg import invert


def influence(scores: np.ndarray, information: np.ndarray) -> np.ndarray:
    """Each unit's share (batch, units, terms) of the estimate's error.

    `information` is minus the derivative of the summed scores; it need not be symmetric.
    """
    return scores @ invert(information).swapaxes(-1, -2)


def adjustment(scores: np.ndarray, information: np.ndarray, cross: np.ndarray) -> np.ndarray:
    """What a nuisance model adds to U_i, given `cross` = sum dU/dg as (batch, U terms, g terms)."""
    return scores @ (cross @ invert(information)).swapaxes(-1, -2)


def covariance(shares: np.ndarray) -> np.ndarray:
    """The covariance of an estimate from its `influence`."""
    return shares.swapaxes(-1, -2) @ shares


def standard_errors(cov: np.ndarray) -> np.ndarray:
    return np.sqrt(np.diagonal(cov, axis1=-2, axis2=-1))


def sum_by(group: np.ndarray, values: np.ndarray, groups: int) -> np.ndarray:
    """Sum (rows, terms) values within groups numbered from 0."""
    return np.column_stack([np.bincount(group, column, groups) for column in values.T])

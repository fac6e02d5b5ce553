"""Numerical derivatives, and the brute-force stacked sandwich built on them."""

import numpy as np


def jacobian(function, at, step=1e-6):
    """Central differences of a vector function."""
    at = np.asarray(at, dtype=float)
    moves = step * np.eye(len(at))
    return np.stack([(function(at + m) - function(at - m)) / (2 * step) for m in moves], axis=-1)


def stacked_covariance(scores, at):
    """The sandwich of `scores(parameters) -> (subjects, equations)`, from numerical derivatives."""
    bread = np.linalg.inv(jacobian(lambda parameters: scores(parameters).sum(axis=0), at))
    shares = scores(np.asarray(at, dtype=float)) @ bread.T
    return shares.T @ shares

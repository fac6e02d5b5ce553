"""Batched multinomial logistic regression.

Level 0 is the reference. Coefficients are flat, (batch, (levels - 1) * terms), level by level.
"""

from dataclasses import dataclass

import numpy as np

from longcausal.core.linalg import blocks, gram, members
from longcausal.core.solver import Solution, join, newton


def _predictors(design: np.ndarray, coef: np.ndarray) -> np.ndarray:
    by_level = coef.reshape(len(coef), -1, design.shape[-1])
    eta = by_level @ design.swapaxes(-1, -2)
    return np.concatenate([np.zeros_like(eta[:, :1]), eta], axis=1)


def _log_probabilities(design: np.ndarray, coef: np.ndarray) -> np.ndarray:
    eta = _predictors(design, coef)
    eta -= eta.max(axis=1, keepdims=True)
    return (eta - np.log(np.exp(eta).sum(axis=1, keepdims=True))).swapaxes(1, 2)


def level_probabilities(design: np.ndarray, coef: np.ndarray) -> np.ndarray:
    """The probability of each level, as (batch, rows, levels)."""
    return np.exp(_log_probabilities(design, coef))


def multinomial_equations(
    design: np.ndarray, codes: np.ndarray, coef: np.ndarray, weights: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Each row's score (batch, rows, coefficients) and the information matrix."""
    p = level_probabilities(design, coef)[..., 1:]
    others = range(p.shape[-1])
    residual = weights[..., None] * ((codes[..., None] == np.arange(1, len(others) + 1)) - p)
    scores = (residual[..., None] * design[..., None, :]).reshape(*residual.shape[:2], -1)
    information = np.block(
        [
            [gram(design, weights * p[..., j] * ((j == k) - p[..., k])) for k in others]
            for j in others
        ]
    )
    return scores, information


@dataclass(frozen=True)
class _MultinomialLikelihood:
    design: np.ndarray
    codes: np.ndarray
    weights: np.ndarray

    def value(self, coef: np.ndarray) -> np.ndarray:
        log_p = _log_probabilities(self.design, coef)
        seen = np.take_along_axis(log_p, self.codes[..., None], axis=-1)[..., 0]
        return -(self.weights * seen).sum(axis=-1)

    def derivatives(self, coef: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        scores, information = multinomial_equations(self.design, self.codes, coef, self.weights)
        return -scores.sum(axis=1), information

    def reach(self, coef: np.ndarray) -> np.ndarray:
        return np.ptp(_predictors(self.design, coef), axis=1).max(axis=-1)

    def select(self, index: np.ndarray | slice) -> "_MultinomialLikelihood":
        return _MultinomialLikelihood(
            *(members(a, index) for a in (self.design, self.codes, self.weights))
        )


def fit_multinomial(
    design: np.ndarray,
    codes: np.ndarray,
    levels: int,
    weights: np.ndarray | None = None,
    *,
    start: np.ndarray | None = None,
) -> Solution:
    """Maximum likelihood for codes 0 .. levels - 1, with the shapes of `fit_glm`."""
    rows, terms = design.shape[1:]
    weights = np.ones((1, rows)) if weights is None else weights
    size, width = max(len(design), len(codes), len(weights)), (levels - 1) * terms
    whole = _MultinomialLikelihood(design, codes.astype(np.intp), weights)
    start = np.broadcast_to(np.zeros(width) if start is None else start, (size, width))
    return join([newton(whole.select(part), start[part]) for part in blocks(size, rows * levels)])

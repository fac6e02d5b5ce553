"""Batched estimators of an end-of-study outcome under inverse probability weights."""

from dataclasses import dataclass

import numpy as np

from longcausal.core import sandwich
from longcausal.core.families import Family
from longcausal.core.glm import fit_glm, glm_equations
from longcausal.weights.grid import GridWeights


@dataclass(frozen=True)
class WeightedFit:
    """Estimates (batch, terms) with standard errors that treat the weights as `fixed`, and
    `corrected` ones that allow for their estimation."""

    coef: np.ndarray
    fixed: np.ndarray
    corrected: np.ndarray
    status: np.ndarray


def mean_equations(
    weights: np.ndarray, outcome: np.ndarray, normalize: bool, frequency: np.ndarray | None = None
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """The IPW mean of (batch, subjects) arrays, sample-bounded if `normalize`.

    Returns the estimate (batch, 1), the scores and their sensitivity to the log weights
    (batch, subjects, 1), and the information (batch, 1, 1).
    """
    count = np.ones_like(weights) if frequency is None else frequency
    size = (count * weights if normalize else count).sum(axis=-1, keepdims=True)
    mean = (count * weights * outcome).sum(axis=-1, keepdims=True) / size
    sensitivity = weights * (outcome - mean if normalize else outcome)
    scores = sensitivity if normalize else sensitivity - mean
    return mean, scores[..., None], sensitivity[..., None], size[..., None]


def weighted_means(weights: GridWeights, outcome: np.ndarray) -> WeightedFit:
    """The Horvitz-Thompson and the sample-bounded mean, in that order."""
    parts = [
        mean_equations(weights.values[:, -1], outcome, normalize) for normalize in (False, True)
    ]
    mean, scores, sensitivity, size = (np.concatenate(p, axis=-1) for p in zip(*parts, strict=True))
    errors = _errors(weights, scores, sensitivity, size * np.eye(2), sample_variance=True)
    return WeightedFit(mean, *errors, np.zeros(len(mean), dtype=np.int8))


def weighted_regression(
    weights: GridWeights, design: np.ndarray, outcome: np.ndarray, family: Family
) -> WeightedFit:
    """A marginal structural model by IPTW, for a (batch, subjects, terms) design."""
    values = weights.values[:, -1]
    solution = fit_glm(design, outcome, family, values)
    scores, information = glm_equations(design, outcome, family, solution.coef, values)
    errors = _errors(weights, scores, scores, information, sample_variance=False)
    return WeightedFit(solution.coef, *errors, solution.status)


def _errors(
    weights: GridWeights,
    scores: np.ndarray,
    sensitivity: np.ndarray,
    information: np.ndarray,
    sample_variance: bool,
) -> tuple[np.ndarray, np.ndarray]:
    def errors(scores: np.ndarray) -> np.ndarray:
        shares = sandwich.influence(scores, information)
        return sandwich.standard_errors(
            sandwich.covariance(shares, sample_variance=sample_variance)
        )

    return errors(scores), errors(scores + weights.adjust_final(sensitivity))

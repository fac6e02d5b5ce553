"""Weighted models of a hazard on person-period rows, and the pooled logistic one."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from longcausal.core.families import Family
from longcausal.core.glm import fit_glm
from longcausal.core.linalg import gram
from longcausal.core.solver import Solution


@dataclass(frozen=True)
class RiskSet:
    """The rows at risk: their (rows, terms) `design`, whether each has the `event`, and its
    `period`, numbered from 0 up to `periods`."""

    design: np.ndarray
    event: np.ndarray
    period: np.ndarray
    periods: int

    def by_period(self, values: np.ndarray) -> np.ndarray:
        return np.bincount(self.period, values, self.periods)


@dataclass(frozen=True)
class Baseline:
    """A `hazard` for each period, estimated apart from the coefficients.

    `slopes` (periods, terms) is its derivative in the coefficients. By row, `sensitivity` is the
    derivative of the period's hazard in the row's log weight, and `share` is the row's part of
    that period's risk set.
    """

    hazard: np.ndarray
    slopes: np.ndarray
    sensitivity: np.ndarray
    share: np.ndarray


@dataclass(frozen=True)
class LinearisedHazard:
    """A model's equations at its solution. `scores` gives those (rows, terms) of some rows, which
    are also the derivative of their sum in each log weight. A row's part of the `information` is
    its `curvature` times the square of its `centred` terms, and its `residual` is its score for a
    shift of its own predictor."""

    scores: Callable[[np.ndarray | slice], np.ndarray]
    information: np.ndarray
    centred: np.ndarray
    residual: np.ndarray
    curvature: np.ndarray
    baseline: Baseline | None = None


class HazardModel(Protocol):
    """`weights` and `count`, which is how often each row occurs, are (rows,)."""

    @property
    def rows(self) -> RiskSet: ...

    def solve(
        self, weights: np.ndarray, count: np.ndarray | None = None, start: np.ndarray | None = None
    ) -> Solution:
        """As a batch of one."""

    def baseline(
        self, coef: np.ndarray, weights: np.ndarray, count: np.ndarray | None = None
    ) -> np.ndarray:
        """The factor that each period has apart from the terms."""

    def linearised(self, coef: np.ndarray, weights: np.ndarray) -> LinearisedHazard: ...

    def intensity(self, predictor: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Minus the log of the chance of passing a period whose `baseline` is 1, and its derivative
        in the linear predictor."""


@dataclass(frozen=True)
class PooledBinomial:
    """One binomial regression over all periods: logistic, unless the family has another link."""

    rows: RiskSet
    family: Family

    def solve(
        self, weights: np.ndarray, count: np.ndarray | None = None, start: np.ndarray | None = None
    ) -> Solution:
        design, event = self.rows.design, self.rows.event
        counted = weights if count is None else weights * count
        if start is None:  # from the overall hazard, since events are rare
            level = self.family.link.link(np.clip(counted @ event / counted.sum(), 1e-9, 0.5))
            start = level * design.mean(axis=0)  # the columns are orthonormal
        return fit_glm(design[None], event[None], self.family, counted[None], start=start)

    def baseline(
        self, coef: np.ndarray, weights: np.ndarray, count: np.ndarray | None = None
    ) -> np.ndarray:
        return np.ones(self.rows.periods)

    def linearised(self, coef: np.ndarray, weights: np.ndarray) -> LinearisedHazard:
        design = self.rows.design
        slope, curvature = self.family.loss_derivatives(design @ coef, self.rows.event)
        residual, curvature = -weights * slope, weights * curvature
        information = gram(design[None], curvature[None])[0]

        def scores(rows: np.ndarray | slice) -> np.ndarray:
            return design[rows] * residual[rows, None]

        return LinearisedHazard(scores, information, design, residual, curvature)

    def intensity(self, predictor: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        hazard = self.family.mean(predictor)
        slope = self.family.link.slope(predictor, hazard)
        # NaN where a link lets the hazard leave its range.
        hazard = np.where((hazard < 0) | (hazard > 1), np.nan, np.minimum(hazard, 1 - 1e-15))
        return -np.log1p(-hazard), slope / (1 - hazard)

"""Stable balancing weights (Zubizarreta 2015): the least variable that balance the terms.

A row with the response F has the factor f that minimises sum F f^2, subject to f >= 0 and
|sum (F f - T) Z| <= slack sum T, where T marks the target: everyone at risk, or the treated. The
dual has one coefficient a term: f = max(0, b'Z), where b minimises
sum (F f^2 / 2 - T b'Z) + sum T slack'|b|.
"""

from dataclasses import dataclass
from typing import ClassVar, Protocol

import numpy as np

from longcausal.core.jackknife import OwnInformation
from longcausal.core.linalg import gram, predict
from longcausal.core.solver import MAX_HALVINGS, MAX_ITERATIONS, Solution
from longcausal.core.status import Status
from longcausal.weights.propensity import BALANCE_TOLERANCE, Piece, Propensity, PropensityFit

# Stands for a factor of 0. Estimators drop rows of weight 0, but a bootstrap draw may need these.
LEAST_FACTOR = 1e-10
# Keeps the curvature regular in a direction that no weighted row has.
DAMPING = 1e-10


class FactorLink(Protocol):
    """How a measure of the factors' spread makes them depend on b'Z."""

    def factor(self, eta: np.ndarray) -> np.ndarray: ...

    def linear(self, factor: float) -> float:
        """The b'Z that gives a factor."""

    def slope(self, factor: np.ndarray) -> np.ndarray:
        """The factor's derivative in b'Z."""

    def integral(self, factor: np.ndarray) -> np.ndarray:
        """The factor's integral in b'Z."""


class _PositivePart:
    def factor(self, eta: np.ndarray) -> np.ndarray:
        return np.maximum(eta, 0.0)

    def linear(self, factor: float) -> float:
        return factor

    def slope(self, factor: np.ndarray) -> np.ndarray:
        return factor > 0

    def integral(self, factor: np.ndarray) -> np.ndarray:
        return factor**2 / 2


@dataclass(frozen=True)
class Stable(Propensity):
    """`tolerance` is in standard deviations of the target. The first column is the intercept."""

    tolerance: float = 0.0
    link: ClassVar[FactorLink] = _PositivePart()

    def probability(self, piece: Piece, coef: np.ndarray) -> np.ndarray:
        """The inverse of each row's factor, which is no probability."""
        factor = self.link.factor(predict(self._standardised(piece)[0], coef))
        return 1 / np.maximum(factor, LEAST_FACTOR)

    def _target(self, piece: Piece) -> np.ndarray:
        treated = piece.response == 0
        return piece.at_risk & (treated if self.estimand == "att" else True)

    def _standardised(self, piece: Piece) -> tuple[np.ndarray, np.ndarray]:
        """The terms in the target's standard deviations, and each one's slack in those units."""
        exact = piece.columns is None or not self.tolerance
        terms = piece.design if piece.columns is None or exact else piece.columns.matrix[None]
        target = self._target(piece)[..., None]
        size = np.maximum(target.sum(axis=1, keepdims=True), 1)
        centred = terms - (terms * target).sum(axis=1, keepdims=True) / size
        binary = ((terms == 0) | (terms == 1)).all(axis=1, keepdims=True)
        squares = (centred**2 * target).sum(axis=1, keepdims=True)
        spread = np.sqrt(squares / np.where(binary, size, np.maximum(size - 1, 1)))
        varies = spread > 1e-10 * np.abs(terms).max(axis=1, keepdims=True)
        design = centred / np.where(varies, spread, 1.0)
        design[..., 0] = 1.0
        return design, self.tolerance * varies[:, 0]

    def _solve(
        self, piece: Piece, prior: np.ndarray, start: np.ndarray | None, ridge: float = 0.0
    ) -> Solution:
        design, slack = self._standardised(piece)
        counts = np.broadcast_arrays(prior * self.weighted(piece), prior * self._target(piece))
        size = max(len(design), len(counts[0]))
        batch = (np.broadcast_to(a, (size, *a.shape[1:])) for a in (design, *counts, slack))
        with np.errstate(all="ignore"):
            found = [_solve_dual(self.link, *member) for member in zip(*batch, strict=True)]
        last, solved = (np.array(column) for column in zip(*found, strict=True))
        status = np.where(solved, Status.OK, Status.NO_BALANCE).astype(np.int8)
        return Solution(np.where(solved[:, None], last, np.nan), status, last)

    def _binding(self, piece: Piece, coef: np.ndarray) -> tuple[np.ndarray, ...]:
        """The design with only the terms whose constraint binds, the difference that each of
        those keeps, and the factors (0 for a row without one)."""
        design, slack = self._standardised(piece)
        factor = self.link.factor(predict(design, coef)) * self.weighted(piece)
        binds = (coef != 0) | (slack == 0)
        return design * binds[:, None], (np.sign(coef) * slack)[:, None], factor

    def equations(
        self, piece: Piece, coef: np.ndarray, prior: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Binding constraints are equations; the standard deviations in them count as known."""
        design, kept, factor = self._binding(piece, coef)
        gaps = self._target(piece)[..., None] * (design - kept) - factor[..., None] * design
        damping = DAMPING * prior.sum(axis=-1)[:, None, None] * np.eye(coef.shape[-1])
        slope = self.link.slope(factor)
        slopes = design * (slope / np.maximum(factor, LEAST_FACTOR))[..., None]
        return prior[..., None] * gaps, gram(design, prior * slope) + damping, slopes

    def own_information(
        self, piece: Piece, coef: np.ndarray, prior: np.ndarray, subject: np.ndarray
    ) -> OwnInformation:
        design, _, factor = self._binding(piece, coef)
        return OwnInformation.of_rows(design[0], (prior * self.link.slope(factor))[0], subject)

    def notes(self, fit: PropensityFit) -> list[str]:
        pairs = zip(self.pieces, fit.coefs, strict=True)
        idle = sum((self.weighted(p) & (self._binding(p, c)[2] == 0)).sum() for p, c in pairs)
        notes = [
            "Stable weights balance the means of the treatment model's terms, so they remove "
            "confounding where the outcome is linear in those terms. They fit no probabilities.",
        ]
        if idle:
            notes.append(
                f"{idle:,} rows have a stable weight of 0, which is held as {LEAST_FACTOR:g}."
            )
        return notes

    def doubts(self, fit: PropensityFit) -> list[str]:
        """The least variable weights use all their slack, on the side that the confounding is."""
        if not self.tolerance:
            return []
        apart = self.tolerance * (1 if self.estimand == "att" else 2)
        return [
            f"With tolerance={self.tolerance:g} the groups can still differ by {apart:g} standard "
            "deviations on each term, and the intervals do not allow for the bias that this "
            "leaves. See how far the estimate moves with a lower tolerance."
        ]


def _solve_dual(
    link: FactorLink,
    design: np.ndarray,
    weighted: np.ndarray,
    target: np.ndarray,
    slack: np.ndarray,
) -> tuple[np.ndarray, bool]:
    """Proximal Newton steps for one study, and whether they reached the optimum.

    `weighted` and `target` count each row in its group. Without a feasible solution the dual has
    no minimum, so the optimality conditions are never met.
    """
    rows, coef = weighted > 0, np.zeros(len(slack))
    if not (rows.any() and target.sum() > 0):
        return coef, False
    goal, share, design = (
        target @ design / target.sum(),
        weighted[rows] / target.sum(),
        design[rows],
    )

    def value(coef: np.ndarray) -> float:
        return (
            share @ link.integral(link.factor(design @ coef)) - goal @ coef + slack @ np.abs(coef)
        )

    coef[0] = link.linear(1 / share.sum())
    for _ in range(MAX_ITERATIONS):
        factor = link.factor(design @ coef)
        gap = (share * factor) @ design - goal
        excess = np.where(coef == 0, np.abs(gap) - slack, np.abs(gap + np.sign(coef) * slack))
        if excess.max() <= BALANCE_TOLERANCE / 100:
            return coef, True
        curvature = gram(design, share * link.slope(factor)) + DAMPING * np.eye(len(coef))
        proposed, current = _proximal(curvature, curvature @ coef - gap, slack), value(coef)
        # No feasible weights are more spread than all weight on one row is.
        if current < -1 / share.min():
            break
        for _ in range(MAX_HALVINGS):
            if value(proposed) <= current + 1e-13 * abs(current):
                break
            proposed = (proposed + coef) / 2
        if not value(proposed) <= current + 1:  # even the shortest step overshoots
            break
        coef = proposed
    return coef, False


def _proximal(curvature: np.ndarray, linear: np.ndarray, slack: np.ndarray) -> np.ndarray:
    """Minimise b'Cb / 2 - linear'b + slack'|b|, whose own dual is bounded least squares."""
    loose = np.flatnonzero(slack)
    if not loose.size:
        return np.linalg.solve(curvature, linear)
    from scipy.optimize import lsq_linear  # costs a job half a second to import

    white = np.linalg.inv(np.linalg.cholesky(curvature))
    bounds = -slack[loose], slack[loose]
    side = lsq_linear(white[:, loose], white @ linear, bounds, "bvls", tol=1e-14).active_mask
    signs, coef = np.zeros(len(slack)), np.zeros(len(slack))
    signs[loose] = side
    free = (signs != 0) | (slack == 0)
    coef[free] = np.linalg.solve(curvature[np.ix_(free, free)], (linear - signs * slack)[free])
    return coef

"""Batched generalised linear models."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from longcausal.core.families import Family
from longcausal.core.linalg import gram, members, normal_equations, predict, solve
from longcausal.core.solver import Solution, minimise_rows
from longcausal.core.status import Status

# The families whose link does not keep the mean within range, and whose loss is still convex.
_BOUNDED = {("binomial", "log"), ("binomial", "identity"), ("poisson", "identity")}
# A variance this small puts a fitted mean on the bound.
EDGE = 1e-9


def least_squares(design: np.ndarray, response: np.ndarray, weights: np.ndarray) -> Solution:
    """Weighted least squares, with the shapes of `fit_glm`."""
    right, matrix = normal_equations(design, response, weights)
    solved, regular = solve(matrix, right[..., None])
    coef = solved[..., 0]
    status = np.where(regular, Status.OK, Status.RANK_DEFICIENT).astype(np.int8)
    return Solution(coef, np.broadcast_to(status, len(coef)), coef)


def fit_glm(
    design: np.ndarray,
    response: np.ndarray,
    family: Family,
    weights: np.ndarray | None = None,
    *,
    offset: np.ndarray | None = None,
    start: np.ndarray | None = None,
) -> Solution:
    """Solve sum_i w_i D_i (y_i - mu_i) / v(mu_i) = 0 for each member of a batch.

    `design` is (batch, rows, terms) and the rest (batch, rows); any batch axis may be 1.
    """
    weights = np.ones((1, design.shape[1])) if weights is None else weights
    shift = 0.0 if offset is None else offset
    if family.linear:
        return least_squares(design, response - shift, weights)

    # Fisher scoring converges only linearly.
    tolerance: float | np.ndarray = 1e-6 if family.canonical else 1e-10
    if family.link.name != "logit":
        with np.errstate(all="ignore"):
            average = (weights * response).sum(axis=-1) / weights.sum(axis=-1)
            average = np.where(np.isfinite(average), average, 0.5)
            if family.name == "binomial":
                average = np.clip(average, 1e-6, 1 - 1e-6)
            level = family.link.link(average)[:, None] + np.zeros_like(weights, dtype=float)
        if family.link.name in ("identity", "inverse"):  # here eta has the outcome's units
            tolerance = tolerance * np.abs(np.nan_to_num(level[:, 0], posinf=0.0))
        if start is None:
            centre = 0.0 if offset is None else offset.mean(axis=-1, keepdims=True)
            level = np.where(np.isfinite(level), level, 0.0)
            start = np.nan_to_num(least_squares(design, level - centre, weights).coef)
    found = minimise_rows(
        family.compiled or family,
        design,
        response,
        weights,
        offset=offset,
        start=start,
        tolerance=tolerance,
        safe_step=1.0 if family.canonical else 0.0,
    )
    failed = np.flatnonzero(found.status == Status.NOT_CONVERGED)
    if not failed.size or (family.name, family.link.name) not in _BOUNDED:
        return found

    # Near a bound, Fisher scoring can circle the solution or jam against the bound.
    pick = partial(members, index=failed)
    again = minimise_rows(
        _Unbounded(family),
        pick(design),
        pick(response),
        pick(weights),
        offset=None if offset is None else pick(offset),
        start=pick(np.atleast_2d(np.asarray(start))),
        tolerance=np.broadcast_to(tolerance, len(found.status))[failed],
        safe_step=0.0,
    )
    with np.errstate(all="ignore"):
        eta = predict(pick(design), again.coef) + (0.0 if offset is None else pick(offset))
        inside = family.variance(family.mean(eta)) > EDGE
    solved = (inside | (pick(weights) == 0)).all(axis=-1) & (again.status == Status.OK)
    found.coef[failed[solved]] = found.last[failed[solved]] = again.coef[solved]
    found.status[failed[solved]] = Status.OK
    return found


@dataclass(frozen=True)
class _Unbounded:
    """A bounded family's loss with its exact curvature, continued beyond any bound that a row's
    own outcome does not enforce. If its minimum is within range, that is the family's too."""

    family: Family

    def loss(self, eta: np.ndarray, response: np.ndarray) -> np.ndarray:
        mu = self.family.mean(eta)
        own = np.where(response > 0, -response * np.log(mu), 0.0)
        if self.family.name == "poisson":
            return own + mu
        return own - np.where(response < 1, (1 - response) * np.log1p(-mu), 0.0)

    def loss_derivatives(
        self, eta: np.ndarray, response: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        mu = self.family.mean(eta)
        if self.family.name == "poisson":
            return 1 - response / mu, response / mu**2
        rest = (1 - response) / (1 - mu)
        if self.family.link.name == "log":
            return rest * mu - response, rest * mu / (1 - mu)
        return rest - response / mu, rest / (1 - mu) + response / mu**2


def glm_equations(
    design: np.ndarray,
    response: np.ndarray,
    family: Family,
    coef: np.ndarray,
    weights: np.ndarray,
    offset: np.ndarray | None = None,
) -> tuple[np.ndarray, np.ndarray]:
    """Each row's score (batch, rows, terms) and the information (batch, terms, terms)."""
    eta = predict(design, coef) + (0.0 if offset is None else offset)
    slope, curvature = family.loss_derivatives(eta, response)
    return design * (-weights * slope)[..., None], gram(design, weights * curvature)

"""The batched damped Newton solver behind every regression and propensity model."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from longcausal.core.linalg import blocks, gram, members, predict, project, solve
from longcausal.core.status import Status

MAX_ITERATIONS = 60
MAX_HALVINGS = 40
# A linear predictor this far out after a failed fit means that it was running away.
RUNAWAY = 20.0
LONGEST_STEP = 50.0


@dataclass(frozen=True)
class Solution:
    """Coefficients (batch, terms), NaN where the status (batch,) is not OK.

    `last` holds the final iterate of every member, to explain a failure.
    """

    coef: np.ndarray
    status: np.ndarray
    last: np.ndarray


class Objective(Protocol):
    """A batch of convex functions of coefficients (batch, terms)."""

    def value(self, coef: np.ndarray) -> np.ndarray: ...

    def derivatives(self, coef: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Gradient (batch, terms) and Hessian (batch, terms, terms)."""

    def reach(self, coef: np.ndarray) -> np.ndarray:
        """The largest linear predictor that these coefficients give, in absolute value."""

    def select(self, index: np.ndarray) -> "Objective": ...


def newton(
    objective: Objective,
    start: np.ndarray,
    *,
    tolerance: float | np.ndarray = 1e-6,
    safe_step: float = 1.0,
) -> Solution:
    """Minimise each member until a step moves no linear predictor by more than `tolerance`.

    Under separation the gradient vanishes but the steps do not, so this rule cannot mistake it
    for convergence. A step within `safe_step` is taken unchecked: it cannot increase a loss whose
    third derivative is bounded by its second. Finished members are frozen, so a result does not
    depend on the rest of the batch.
    """
    # In any other order a member's stride, and so its rounding, would vary with the batch's size.
    last = np.array(start, dtype=float, order="C")
    status = np.full(len(last), Status.NOT_CONVERGED, dtype=np.int8)
    active, tolerances = np.arange(len(last)), np.broadcast_to(tolerance, len(last))
    with np.errstate(all="ignore"):
        for iteration in range(MAX_ITERATIONS):
            coef = last[active]
            gradient, hessian = objective.derivatives(coef)
            solved, regular = solve(hessian, gradient[..., None])
            step = np.where(regular[:, None], -solved[..., 0], 0.0)
            size = objective.reach(step)
            length = _step_length(objective, coef, step, size, safe_step)
            last[active] = coef + length[:, None] * step

            converged = regular & (size <= tolerances[active])
            stuck = ~converged & (~regular | ~(length > 0) | (iteration == MAX_ITERATIONS - 1))
            status[active[converged]] = Status.OK
            if iteration == 0:
                status[active[~regular]] = Status.RANK_DEFICIENT
            elif stuck.any():
                status[active[stuck & (objective.reach(coef) > RUNAWAY)]] = Status.SEPARATION
            going = np.flatnonzero(~(converged | stuck))
            if not going.size:
                break
            if going.size < active.size:
                objective, active = objective.select(going), active[going]
    return Solution(np.where((status == Status.OK)[:, None], last, np.nan), status, last)


def _step_length(
    objective: Objective, coef: np.ndarray, step: np.ndarray, size: np.ndarray, safe_step: float
) -> np.ndarray:
    """Halve each step until the loss does not rise; zero where that never happens."""
    length = np.ones(len(coef))
    pending = ~(size <= safe_step)
    if not pending.any():
        return length
    if safe_step:
        length = np.minimum(1.0, LONGEST_STEP / size)
    current = objective.value(coef)
    ceiling = current + 1e-12 * np.abs(current)
    for _ in range(MAX_HALVINGS):
        pending &= ~(objective.value(coef + length[:, None] * step) <= ceiling)
        if not pending.any():
            return length
        length[pending] /= 2
    return np.where(pending, 0.0, length)


class RowLoss(Protocol):
    """A convex loss of one row's linear predictor."""

    def loss(self, eta: np.ndarray, response: np.ndarray) -> np.ndarray: ...

    def loss_derivatives(
        self, eta: np.ndarray, response: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """First and (expected) second derivative in eta."""


@dataclass(frozen=True)
class _RowSum:
    row_loss: RowLoss
    design: np.ndarray
    response: np.ndarray
    weights: np.ndarray
    offset: np.ndarray | None
    ridge: float

    def _eta(self, coef: np.ndarray) -> np.ndarray:
        eta = predict(self.design, coef)
        return eta if self.offset is None else eta + self.offset

    def _weighted(self, values: np.ndarray) -> np.ndarray:
        weighted = self.weights * values
        if np.isfinite(weighted.sum()):
            return weighted
        # An overflow in a row that takes no part must not spoil the sum.
        return np.where(self.weights == 0, 0.0, weighted)

    def value(self, coef: np.ndarray) -> np.ndarray:
        total = self._weighted(self.row_loss.loss(self._eta(coef), self.response)).sum(axis=-1)
        return total + 0.5 * self.ridge * (coef**2).sum(axis=-1)

    def derivatives(self, coef: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        slope, curvature = self.row_loss.loss_derivatives(self._eta(coef), self.response)
        gradient = project(self.design, self._weighted(slope))
        hessian = gram(self.design, self._weighted(curvature))
        if self.ridge:
            return gradient + self.ridge * coef, hessian + self.ridge * np.eye(coef.shape[-1])
        return gradient, hessian

    def reach(self, coef: np.ndarray) -> np.ndarray:
        return (np.abs(predict(self.design, coef)) * (self.weights != 0)).max(axis=-1)

    def select(self, index: np.ndarray | slice) -> "_RowSum":
        return _RowSum(
            self.row_loss,
            members(self.design, index),
            members(self.response, index),
            members(self.weights, index),
            None if self.offset is None else members(self.offset, index),
            self.ridge,
        )


def minimise_rows(
    row_loss: RowLoss,
    design: np.ndarray,
    response: np.ndarray,
    weights: np.ndarray | None = None,
    *,
    offset: np.ndarray | None = None,
    start: np.ndarray | None = None,
    ridge: float = 0.0,
    tolerance: float | np.ndarray = 1e-6,
    safe_step: float = 1.0,
) -> Solution:
    """Minimise sum_i weights_i loss(design_i b + offset_i, response_i) + ridge |b|^2 / 2.

    `design` is (batch, rows, terms) and the rest (batch, rows); any batch axis may be 1.
    Rows of weight zero take no part, but must hold finite numbers.
    """
    rows, terms = design.shape[1:]
    weights = np.ones((1, rows)) if weights is None else np.asarray(weights, dtype=float)
    size = max(len(design), len(response), len(weights), 1 if offset is None else len(offset))
    tolerances = np.broadcast_to(tolerance, size)
    whole = _RowSum(row_loss, design, np.asarray(response, dtype=float), weights, offset, ridge)
    start = np.broadcast_to(np.zeros(terms) if start is None else start, (size, terms))
    return join(
        [
            newton(
                whole.select(block), start[block], tolerance=tolerances[block], safe_step=safe_step
            )
            for block in blocks(size, rows)
        ]
    )


def join(parts: list[Solution]) -> Solution:
    """The solutions of consecutive blocks as one batch."""
    return Solution(
        np.concatenate([part.coef for part in parts]),
        np.concatenate([part.status for part in parts]),
        np.concatenate([part.last for part in parts]),
    )

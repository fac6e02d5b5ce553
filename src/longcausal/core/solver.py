"""The batched damped Newton solver behind every regression and propensity model."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from longcausal.core.compiled.rows import Rows
from longcausal.core.linalg import FEW_TERMS, blocks, gram, members, predict, project, solve
from longcausal.core.losses import CompiledLoss
from longcausal.core.status import Status

MAX_ITERATIONS = 60
MAX_HALVINGS = 40
# A linear predictor this far out after a failed fit means that it was running away.
RUNAWAY = 20.0
LONGEST_STEP = 50.0
# Compiled passes need no working arrays, so only the designs need stay in the last cache.
COMPILED_CELLS = 1_000_000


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
    losses = np.full(len(last), np.nan)
    with np.errstate(all="ignore"):
        for iteration in range(MAX_ITERATIONS):
            coef = last[active]
            gradient, hessian = objective.derivatives(coef)
            solved, regular = solve(hessian, gradient[..., None])
            step = np.where(regular[:, None], -solved[..., 0], 0.0)
            size = objective.reach(step)
            length, losses = _step_length(objective, coef, step, size, safe_step, losses)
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
                objective, active, losses = objective.select(going), active[going], losses[going]
    return Solution(np.where((status == Status.OK)[:, None], last, np.nan), status, last)


def _step_length(
    objective: Objective,
    coef: np.ndarray,
    step: np.ndarray,
    size: np.ndarray,
    safe_step: float,
    losses: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """Halve each step until the loss does not rise; zero where that never happens.

    `losses` are those at `coef` and the second result those after the step, NaN where unknown.
    """
    length, after = np.ones(len(coef)), np.full(len(coef), np.nan)
    pending = np.flatnonzero(~(size <= safe_step))
    if not pending.size:
        return length, after

    def value(index: np.ndarray, at: np.ndarray) -> np.ndarray:
        return (objective if index.size == len(coef) else objective.select(index)).value(at[index])

    if safe_step:
        length = np.minimum(1.0, LONGEST_STEP / size)
    if (unknown := pending[np.isnan(losses[pending])]).size:
        losses[unknown] = value(unknown, coef)
    ceiling = losses + 1e-12 * np.abs(losses)
    for _ in range(MAX_HALVINGS):
        after[pending] = value(pending, coef + length[:, None] * step)
        pending = pending[~(after[pending] <= ceiling[pending])]
        if not pending.size:
            break
        length[pending] /= 2
    length[pending], after[pending] = 0.0, np.nan
    return length, after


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
        return self._weighted(self.row_loss.loss(self._eta(coef), self.response)).sum(axis=-1)

    def derivatives(self, coef: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        slope, curvature = self.row_loss.loss_derivatives(self._eta(coef), self.response)
        gradient = project(self.design, self._weighted(slope))
        return gradient, gram(self.design, self._weighted(curvature))

    def reach(self, coef: np.ndarray) -> np.ndarray:
        return (np.abs(predict(self.design, coef)) * (self.weights != 0)).max(axis=-1)

    def select(self, index: np.ndarray | slice) -> "_RowSum":
        return _RowSum(
            self.row_loss,
            members(self.design, index),
            members(self.response, index),
            members(self.weights, index),
            None if self.offset is None else members(self.offset, index),
        )


@dataclass(frozen=True)
class _CompiledSum:
    """The same sum, for the members of `rows` with these `numbers`."""

    row_loss: CompiledLoss
    rows: Rows
    numbers: np.ndarray

    def value(self, coef: np.ndarray) -> np.ndarray:
        return self.rows.total(self.row_loss.value, self.numbers, coef)

    def derivatives(self, coef: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return self.rows.derivatives(self.row_loss.derivatives, self.numbers, coef)

    def reach(self, coef: np.ndarray) -> np.ndarray:
        return self.rows.reach(self.numbers, coef)

    def select(self, index: np.ndarray | slice) -> "_CompiledSum":
        return _CompiledSum(self.row_loss, self.rows, self.numbers[index])


@dataclass(frozen=True)
class _Ridged:
    plain: Objective
    ridge: float

    def value(self, coef: np.ndarray) -> np.ndarray:
        return self.plain.value(coef) + 0.5 * self.ridge * (coef**2).sum(axis=-1)

    def derivatives(self, coef: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        gradient, hessian = self.plain.derivatives(coef)
        return gradient + self.ridge * coef, hessian + self.ridge * np.eye(coef.shape[-1])

    def reach(self, coef: np.ndarray) -> np.ndarray:
        return self.plain.reach(coef)

    def select(self, index: np.ndarray) -> "_Ridged":
        return _Ridged(self.plain.select(index), self.ridge)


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
    start = np.broadcast_to(np.zeros(terms) if start is None else start, (size, terms))
    arrays = design, np.asarray(response, dtype=float), weights, offset
    whole: _RowSum | _CompiledSum
    if isinstance(row_loss, CompiledLoss) and terms <= FEW_TERMS:
        whole = _CompiledSum(row_loss, Rows(*arrays), np.arange(size))
        parts = blocks(size, rows * terms, COMPILED_CELLS)
    else:
        whole, parts = _RowSum(row_loss, *arrays), blocks(size, rows)

    def solved(part: slice) -> Solution:
        objective = _Ridged(whole.select(part), ridge) if ridge else whole.select(part)
        return newton(objective, start[part], tolerance=tolerances[part], safe_step=safe_step)

    return join([solved(part) for part in parts])


def join(parts: list[Solution]) -> Solution:
    """The solutions of consecutive blocks as one batch."""
    return Solution(
        np.concatenate([part.coef for part in parts]),
        np.concatenate([part.status for part in parts]),
        np.concatenate([part.last for part in parts]),
    )

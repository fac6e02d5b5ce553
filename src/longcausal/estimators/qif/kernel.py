"""The batched QIF solver."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from longcausal.core.families import Family
from longcausal.core.glm import fit_glm
from longcausal.core.linalg import CACHE_ROWS, blocks, invert, qr_triangle, reduced_inverse, solve
from longcausal.core.status import Status
from longcausal.estimators.qif.moments import LinearMoments, Moments, Sums

MAX_ITERATIONS = 500
# Both in standard errors: the step that counts as convergence, and that of Q's differences.
TOLERANCE = 1e-6
DIFFERENCE = 1e-3
# Cells fitted together: enough to outweigh Python's own time for a step.
BLOCK_CELLS = 8 * CACHE_ROWS

AnyMoments = Moments | LinearMoments


@dataclass(frozen=True)
class QIFSolution:
    """Per member: estimates (NaN unless the status is OK), their covariance, each subject's
    influence on them, the value of Q, and the number of moments that are not redundant."""

    coef: np.ndarray
    cov: np.ndarray
    influence: np.ndarray
    q: np.ndarray
    moments: np.ndarray
    status: np.ndarray


def fit_qif(
    design: np.ndarray,
    response: np.ndarray,
    family: Family,
    *,
    corr: str,
    bases: int = 2,
    types: Sequence[str] | None = None,
    method: str = "iterate",
    present: np.ndarray | None = None,
    offset: np.ndarray | None = None,
    frequency: np.ndarray | None = None,
    leave_out: bool = False,
) -> QIFSolution:
    """Fit each member of a batch, from its independence estimate.

    `design` is (batch, visits, subjects, terms), of full rank and zero at absent visits.
    `response`, `present` and `offset` are (batch, visits, subjects), `frequency` is
    (batch, subjects), and any batch axis may be 1. `types` holds a covariate type per term.
    To `leave_out` makes the influence values the jackknife's, in a batch of one.
    """
    visits, subjects, terms = design.shape[1:]
    types = ["I"] * terms if types is None else types
    whole = Moments(
        family,
        np.moveaxis(design, -1, 1),
        response,
        np.ones((1, visits, subjects), dtype=bool) if present is None else present,
        np.zeros((1, 1, subjects)) if offset is None else offset,
        np.ones((1, 1, subjects)) if frequency is None else frequency[:, None],
    )
    size = max(len(design), len(response), len(whole.present), len(whole.frequency))
    with np.errstate(all="ignore"):
        parts = [
            _fit_block(whole.select(block), corr, bases, types, method, leave_out)
            for block in blocks(size, visits * subjects, BLOCK_CELLS)
        ]
    return QIFSolution(*(np.concatenate(column) for column in zip(*parts, strict=True)))


def _fit_block(
    raw: Moments, corr: str, bases: int, types: Sequence[str], method: str, leave_out: bool
) -> tuple[np.ndarray, ...]:
    shape = raw.design.shape
    columns = np.ascontiguousarray(raw.design).reshape(*shape[:2], -1)
    change = _conditioner(columns, types)
    columns = change.swapaxes(-1, -2) @ columns
    moments = Moments(**vars(raw) | {"design": columns.reshape(shape)})

    def rows(grid: np.ndarray) -> np.ndarray:
        return np.broadcast_to(grid, (len(grid), *shape[2:])).reshape(len(grid), -1)

    weights, offset = rows(raw.present * raw.frequency), rows(raw.offset)
    start = fit_glm(
        columns.swapaxes(-1, -2), rows(raw.response), raw.family, weights, offset=offset
    )
    moments = moments.with_bases(corr, bases, types, start.coef)
    quick = moments.expanded(start.coef)
    coef, status = _solve(quick, start.coef, start.status, method)
    point = _evaluate(quick, coef)
    # With as many moments as subjects, Q equals their number whatever the coefficients.
    crowded = point.rank >= (raw.frequency[:, 0] > 0).sum(axis=-1)
    status[(start.status == Status.OK) & crowded] = Status.RANK_DEFICIENT
    influence = point.scores.swapaxes(-1, -2) @ (change @ point.cov @ point.mix).swapaxes(-1, -2)
    if leave_out:
        influence = _steps(moments, coef, point, method) @ change.swapaxes(-1, -2)
    coef = np.where((status == Status.OK)[:, None], (change @ coef[..., None])[..., 0], np.nan)
    cov = change @ point.cov @ change.swapaxes(-1, -2)
    return coef, cov, influence, point.q, point.rank, status


def _conditioner(columns: np.ndarray, types: Sequence[str]) -> np.ndarray:
    """A change of terms that makes each type's columns orthonormal, and orthogonal to type I's.

    A column keeps its type under it, and the fit no longer depends on a covariate's origin.
    """
    kinds, terms = np.array(types), len(types)
    change = np.zeros((len(columns), terms, terms))
    whole = qr_triangle(columns.swapaxes(-1, -2))
    for kind in set(types):
        own = np.flatnonzero(kinds == kind)
        used = own if kind == "I" else np.concatenate([np.flatnonzero(kinds == "I"), own])
        triangle = qr_triangle(whole[..., used])
        singular = (np.diagonal(triangle, axis1=-2, axis2=-1) == 0).any(axis=-1)
        triangle[singular] = np.eye(len(used))  # the starting fit reports these members
        change[:, used[:, None], own] = np.linalg.inv(triangle)[..., -len(own) :]
    return change * np.sqrt(columns.shape[-1])


@dataclass(frozen=True)
class _Point:
    """At some coefficients: Q, the rank of C, G'C^-1 g, G'C^-1 G and its inverse, and the
    subjects' `scores` g_i with the `mix` G'C^-1 that combines them."""

    q: np.ndarray
    rank: np.ndarray
    pull: np.ndarray
    information: np.ndarray
    cov: np.ndarray
    scores: np.ndarray
    mix: np.ndarray


def _evaluate(moments: AnyMoments, coef: np.ndarray) -> _Point:
    return _point(moments.sums(coef))


def _point(sums: Sums) -> _Point:
    terms = sums.slope.shape[-1]
    # A moment's own spread will not do as its scale: it would blow rounding error up to size one.
    scale = np.sqrt(np.abs(np.diagonal(sums.slope, axis1=-2, axis2=-1)))
    weight, rank = reduced_inverse(sums.variance, np.tile(scale, sums.score.shape[-1] // terms))
    weighted, slope = weight @ sums.score[..., None], sums.slope.swapaxes(-1, -2)
    mix = slope @ weight
    information = mix @ sums.slope
    q = np.where(rank > 0, (sums.score * weighted[..., 0]).sum(axis=-1), np.nan)
    pull = (slope @ weighted)[..., 0]
    return _Point(q, rank, pull, information, invert(information), sums.by_subject, mix)


def _solve(
    moments: AnyMoments, start: np.ndarray, status: np.ndarray, method: str
) -> tuple[np.ndarray, np.ndarray]:
    """Scoring steps, each scaled by a secant estimate of how far the last one over- or undershot.

    Finished members are frozen, so a result does not depend on the rest of the batch.
    """
    coef, active = start.copy(), np.flatnonzero(status == Status.OK)
    status = np.where(status == Status.OK, Status.NOT_CONVERGED, status).astype(np.int8)
    previous, length = np.zeros_like(coef), np.ones(len(coef))
    for iteration in range(MAX_ITERATIONS):
        if not active.size:
            break
        part, at = moments if len(active) == len(coef) else moments.select(active), coef[active]
        point = _evaluate(part, at)
        pull = _pull(part, at, point, method)
        step = (point.cov @ pull[..., None])[..., 0]
        size = np.sqrt(np.abs((step * pull).sum(axis=-1)))
        before = (point.information @ previous[active, :, None])[..., 0]
        repeated = (step * before).sum(axis=-1) / (previous[active] * before).sum(axis=-1)
        stretch = np.where(repeated < 1, length[active] / (1 - repeated), 1.0)
        length[active] = np.clip(stretch, 0.05, np.maximum(1.0, np.minimum(5.0, 0.5 / size)))
        if method == "minimise":
            length[active] = _downhill(part, at, step, length[active], point.q)
        coef[active] = np.where(np.isfinite(step), at + length[active, None] * step, at)
        previous[active] = step
        converged = (size <= TOLERANCE) | ((length[active] == 0) & (size <= DIFFERENCE))
        status[active[converged]] = Status.OK
        if iteration == 0:
            status[active[np.isnan(size)]] = Status.RANK_DEFICIENT
        active = active[~converged & np.isfinite(size) & (length[active] > 0)]
    return coef, status


def _pull(moments: AnyMoments, coef: np.ndarray, point: _Point, method: str) -> np.ndarray:
    """What the method sets to zero: G'C^-1 g, or minus half the gradient of Q."""
    if method == "iterate":
        return point.pull
    return _fall(lambda at: _evaluate(moments, at).q, coef, point) / 2


def _fall(
    function: Callable[[np.ndarray], np.ndarray], coef: np.ndarray, point: _Point
) -> np.ndarray:
    """Minus a derivative, by central differences, with the terms on the last axis."""
    widths = DIFFERENCE / np.sqrt(np.diagonal(point.information, axis1=-2, axis2=-1))
    falls = [
        function(coef - widths * axis) - function(coef + widths * axis)
        for axis in np.eye(coef.shape[-1])
    ]
    return np.stack(falls, axis=-1) / (2 * widths)


def _steps(moments: Moments, coef: np.ndarray, point: _Point, method: str) -> np.ndarray:
    """One Newton step for each subject's leaving g, G and also C, whose estimation the sandwich
    ignores. `bend` is what the change of G and C with the coefficients adds to the slope."""

    def pull(at: np.ndarray) -> np.ndarray:
        return _pull(moments, at, _evaluate(moments, at), method)

    def q_without_each(at: np.ndarray) -> np.ndarray:
        return np.concatenate([_point(sums).q for sums in moments.without_each(at)])

    rest = [(p.pull, p.information) for p in map(_point, moments.without_each(coef))]
    pulls, information = map(np.concatenate, zip(*rest, strict=True))
    if method == "minimise":
        pulls = _fall(q_without_each, coef, point) / 2
    bend = _fall(pull, coef, point) - point.information
    solved, regular = solve(information + bend, pulls[..., None])
    plain = point.scores[0].T @ (point.cov @ point.mix)[0].T
    # Where a subject alone determines a term, nothing is left to step by.
    return np.where(regular[:, None], -solved[..., 0], plain)[None]


def _downhill(
    moments: AnyMoments, coef: np.ndarray, step: np.ndarray, length: np.ndarray, q: np.ndarray
) -> np.ndarray:
    """Halve each step until Q falls; zero where it never does."""
    pending = np.ones(len(coef), dtype=bool)
    for _ in range(12):
        pending &= ~(_evaluate(moments, coef + length[:, None] * step).q < q)
        if not pending.any():
            break
        length = np.where(pending, length / 2, length)
    return np.where(pending, 0.0, length)

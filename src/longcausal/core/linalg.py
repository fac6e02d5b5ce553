"""Batched linear algebra.

A design is (batch, rows, terms); a batch axis of length one is shared by all members. Every
product is taken member by member, so a result never depends on what else is in the batch.
"""

from collections.abc import Iterator
from math import prod

import numpy as np

from longcausal.core.compiled import elementary
from longcausal.core.compiled.elementwise import evaluate
from longcausal.core.compiled.rows import Rows
from longcausal.core.compiled.spectra import diagonalise
from longcausal.core.compiled.systems import eliminate

# Rows held at once by a kernel: their working arrays then stay in the L2 cache.
CACHE_ROWS = 24_000
SINGULAR = 1e-12
ALIASED = 1e-9
# With more terms than this, BLAS and LAPACK are faster than our compiled loops.
FEW_TERMS = 64


def stack_columns(*columns: np.ndarray | float) -> np.ndarray:
    """Stack (batch, rows) arrays and constants into a design with each column contiguous."""
    return np.moveaxis(np.stack(np.broadcast_arrays(*columns), axis=1, dtype=float), 1, -1)


def by_column(design: np.ndarray) -> np.ndarray:
    """The same design with each column contiguous, which makes `gram` several times faster."""
    return np.ascontiguousarray(design.swapaxes(-1, -2), dtype=float).swapaxes(-1, -2)


def zeros_by_column(shape: tuple[int, ...]) -> np.ndarray:
    """Zeros (batch, ..., terms), in which each of a member's terms is contiguous."""
    return np.moveaxis(np.zeros((shape[0], shape[-1], *shape[1:-1])), 1, -1)


def predict(design: np.ndarray, coef: np.ndarray) -> np.ndarray:
    """X b, as (batch, rows)."""
    return (coef[..., None, :] @ design.swapaxes(-1, -2))[..., 0, :]


def project(design: np.ndarray, values: np.ndarray) -> np.ndarray:
    """X' v, as (batch, terms)."""
    return (design.swapaxes(-1, -2) @ values[..., None])[..., 0]


def gram(design: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """X' diag(w) X, as (batch, terms, terms)."""
    if design.ndim == 3 and weights.ndim <= 2 and design.shape[-1] <= FEW_TERMS:
        return Rows(design, weights, weights).normal_equations()[1]
    if design.shape[-2] > CACHE_ROWS:
        parts = blocks(design.shape[-2], 1)
        return np.asarray(sum(gram(design[..., rows, :], weights[..., rows]) for rows in parts))
    return (design.swapaxes(-1, -2) * weights[..., None, :]) @ design


def normal_equations(
    design: np.ndarray, response: np.ndarray, weights: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """X' diag(w) y and X' diag(w) X."""
    if design.shape[-1] <= FEW_TERMS:
        return Rows(design, response, weights).normal_equations()
    return project(design, weights * response), gram(design, weights)


def members(array: np.ndarray, index: np.ndarray | slice) -> np.ndarray:
    """Some members of a batch; a shared array stays shared."""
    return array if len(array) == 1 else array[index]


def blocks(size: int, rows: int, budget: int = CACHE_ROWS) -> Iterator[slice]:
    """Cut a batch of `size` members, each of `rows` rows, into cache-sized slices."""
    step = max(1, budget // max(rows, 1))
    for start in range(0, size, step):
        yield slice(start, min(start + step, size))


def solve(matrix: np.ndarray, right: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Solve (batch, p, p) systems for (batch, p, k) right sides.

    Returns the solutions and which systems were regular; the others' solutions are NaN.
    Regularity is judged after scaling to a unit diagonal, so units do not matter.
    """
    if matrix.shape[-1] > FEW_TERMS:
        return _solve_by_spectrum(matrix, right)
    if matrix.ndim != 3 or matrix.shape[:-1] != right.shape[:-1]:
        batch = np.broadcast_shapes(matrix.shape[:-2], right.shape[:-2])
        flat = (
            np.broadcast_to(a, batch + a.shape[-2:]).reshape(prod(batch), *a.shape[-2:])
            for a in (matrix, right)
        )
        solution, regular = solve(*flat)
        return solution.reshape(batch + right.shape[-2:]), regular.reshape(batch)
    solution, squared_condition = eliminate(matrix, right)
    regular = squared_condition < (0.01 / SINGULAR) ** 2
    if not regular.all():
        doubtful = ~regular
        solution[doubtful], regular[doubtful] = _solve_by_spectrum(
            matrix[doubtful], right[doubtful]
        )
    return solution, regular


def _solve_by_spectrum(matrix: np.ndarray, right: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    identity = np.eye(matrix.shape[-1])
    with np.errstate(all="ignore"):
        scale = np.abs(np.diagonal(matrix, axis1=-2, axis2=-1))[..., None] ** -0.5
        scaled = matrix * scale * scale.swapaxes(-1, -2)
        regular = np.isfinite(scaled).all(axis=(-2, -1))
        scaled[~regular] = identity
        spectrum = np.linalg.svd(scaled, compute_uv=False)
        regular &= spectrum[..., -1] > SINGULAR * spectrum[..., 0]
        scaled[~regular] = identity
        solution = np.linalg.solve(scaled, right * scale) * scale
    return np.where(regular[..., None, None], solution, np.nan), regular


def invert(matrix: np.ndarray) -> np.ndarray:
    """Batched inverse; NaN where a matrix is singular."""
    return solve(matrix, np.eye(matrix.shape[-1]))[0]


def reduced_inverse(matrix: np.ndarray, scale: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Invert symmetric (batch, p, p) matrices on the space that they span; also give the ranks.

    Rank is judged after dividing rows and columns by their natural `scale` (batch, p).
    A matrix that is not finite has rank 0.
    """
    with np.errstate(all="ignore"):
        factor = np.where(scale > 0, 1 / scale, 0.0)[..., None]
        scaled = matrix * factor * factor.swapaxes(-1, -2)
        scaled[~np.isfinite(scaled).all(axis=(-2, -1))] = 0.0
        # Up to this many terms, LAPACK spends most of its time on setting out.
        tiny = scaled.ndim == 3 and scaled.shape[-1] <= 8
        values, vectors = diagonalise(scaled) if tiny else np.linalg.eigh(scaled)
        kept = values > SINGULAR * values.max(axis=-1, keepdims=True, initial=0.0)
        vectors = vectors * factor
        shrunk = vectors * np.where(kept, 1 / values, 0.0)[..., None, :]
        inverse = shrunk @ vectors.swapaxes(-1, -2)
    return inverse, kept.sum(axis=-1)


def qr_triangle(design: np.ndarray) -> np.ndarray:
    """R of a (..., rows, terms) design's QR decomposition, built from cache-sized runs of rows."""
    if design.shape[-2] > CACHE_ROWS:
        runs = blocks(design.shape[-2], 1)
        design = np.concatenate([qr_triangle(design[..., rows, :]) for rows in runs], axis=-2)
    return np.asarray(np.linalg.qr(design, mode="r"))


def aliased_columns(design: np.ndarray) -> list[int]:
    """The columns of one (rows, terms) design that earlier columns already span."""
    triangle = qr_triangle(design)
    basis = np.empty((len(triangle), 0))
    aliased = []
    for index, column in enumerate(triangle.T):
        rest = column - basis @ (basis.T @ column)
        rest -= basis @ (basis.T @ rest)
        length = np.linalg.norm(rest)
        if length <= ALIASED * np.linalg.norm(column):
            aliased.append(index)
        else:
            basis = np.column_stack([basis, rest / length])
    return aliased


def conditioner(design: np.ndarray) -> np.ndarray:
    """The upper triangle T for which `design @ T` has orthogonal columns of mean square one.

    Fitting on `design @ T` and reporting `T @ coef` keeps calendar years, their squares and
    incomes from costing digits. The (rows, terms) design must have full rank.
    """
    return np.linalg.inv(qr_triangle(design)) * np.sqrt(len(design))


def expit(eta: np.ndarray) -> np.ndarray:
    """The logistic function. SciPy's is slower on arrays and costs every job its import."""
    return evaluate(elementary.expit, eta)[0]

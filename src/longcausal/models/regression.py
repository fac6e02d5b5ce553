"""One regression on given columns, refused by name if it has no solution."""

from collections.abc import Sequence

import numpy as np

from longcausal.core.errors import ConvergenceError, first_few
from longcausal.core.families import Family
from longcausal.core.glm import fit_glm
from longcausal.core.linalg import by_column, conditioner
from longcausal.core.status import Status


def fit_or_refuse(
    matrix: np.ndarray,
    names: Sequence[str],
    outcome: np.ndarray,
    family: Family,
    label: str,
    offset: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """Fit a (rows, terms) design of full rank. Returns its `conditioner` T and the coefficients
    of `matrix @ T`."""
    change = conditioner(matrix)
    design = by_column((matrix @ change)[None])
    solution = fit_glm(design, outcome[None], family, offset=offset[None])
    status = Status(solution.status[0])
    if status != Status.OK:
        effect = np.abs(change @ solution.last[0]) * matrix.std(axis=0)
        terms = [name for name, size in zip(names, effect, strict=True) if size > effect.max() / 2]
        raise ConvergenceError(
            f"The {label} has no solution ({status.reason}): the effect of "
            f"{first_few(terms) or 'the intercept'} cannot be estimated. Drop that term, merge "
            "rare categories, or keep to rows in which the response can vary."
        )
    return change, solution.coef[0]

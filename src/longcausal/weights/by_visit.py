"""What estimated weights add to equations of which each is a sum over the rows of one visit.

A baseline hazard has such an equation for every period. The general adjustment would pass over the
whole grid for each; for weights that are a plain product of fitted probabilities, one pass does.
"""

import numpy as np

from longcausal.core import sandwich
from longcausal.weights.component import Component
from longcausal.weights.leave_out import PieceStep, piece_steps
from longcausal.weights.propensity import Propensity, PropensityFit


def is_plain_product(component: Component) -> bool:
    recipe, model = component.recipe, component.recipe.denominator
    moved = recipe.truncation.clip or recipe.truncation.cap or recipe.delay
    plain = type(model) is Propensity and (model.method, model.estimand) == ("mle", "ate")
    return plain and not moved and recipe.level == "occasion"


def added_by_visit(
    component: Component,
    sensitivity: np.ndarray,
    subject_of_unit: np.ndarray,
    subjects: int,
    leaves_out: bool,
) -> np.ndarray:
    """(subjects, visits), given each equation's derivative (visits, units) in the log weights of
    its own visit. The weights must be a plain product, and each unit a subject of its own."""
    recipe, fitted = component.recipe, component.fitted
    visits, units = sensitivity.shape
    added = np.zeros((visits, subjects))
    for sign, model, fit in (
        (1, recipe.denominator, fitted.denominator),
        (-1, recipe.numerator, fitted.numerator),
    ):
        if model is None or fit is None:
            continue
        steps = piece_steps if leaves_out else _sandwich_steps
        for piece in steps(model, fit, subject_of_unit, subjects):
            # The slopes of each unit's log weight, which gathers the factors up to a visit.
            slopes, own_step = np.zeros((units, piece.step.shape[1])), piece.step[subject_of_unit]
            order = np.argsort(piece.cells, kind="stable")
            edges = np.searchsorted(piece.cells[order], np.arange(visits + 1) * units)
            for visit, felt in enumerate(sign * sensitivity):
                rows = order[edges[visit] : edges[visit + 1]]
                slopes[piece.cells[rows] % units] += piece.slopes[rows]
                added[visit] += piece.step @ (felt @ slopes)
                if leaves_out:  # a subject's own rows leave with them
                    added[visit, subject_of_unit] -= felt * np.einsum("up,up->u", slopes, own_step)
    return added.T


def _sandwich_steps(
    model: Propensity, fit: PropensityFit, subject_of_unit: np.ndarray, subjects: int
) -> list[PieceStep]:
    found, every_cell = [], np.arange(model.visits * model.units)
    for index, (piece, coef) in enumerate(zip(model.pieces, fit.coefs, strict=True)):
        cells = every_cell[piece.cells]
        subject = subject_of_unit[cells % model.units]
        scores, information, slopes = model.equations(piece, coef, piece.at_risk * 1.0)
        total = sandwich.sum_by(subject, scores[0], subjects)[None]
        step = sandwich.influence(total, fit.penalised(index, information))[0]
        probability = model.probability(piece, coef)[0]
        found.append(PieceStep(piece.visit, cells, subject, probability, slopes[0], step))
    return found

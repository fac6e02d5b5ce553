"""What estimated weights add to equations that are taken visit by visit.

A baseline hazard has an equation for every period, and the general adjustment passes over the whole
grid for each. Where the weights are a plain product of fitted probabilities, one pass does for all,
and holds one model at a time.
"""

from collections.abc import Callable, Iterator

import numpy as np

from longcausal.core import sandwich
from longcausal.data.panel import Panel
from longcausal.weights.component import Component
from longcausal.weights.leave_out import PieceStep, piece_steps
from longcausal.weights.propensity import Propensity, PropensityFit

# From a visit to its units, and the derivative (units, q) of its equations in their log weights.
Felt = Callable[[int], tuple[np.ndarray, np.ndarray]]


def is_plain_product(component: Component, panel: Panel) -> bool:
    """Whether it is one, over the subjects and visits of this panel."""
    recipe, model, own = component.recipe, component.recipe.denominator, component.panel
    moved = recipe.truncation.clip or recipe.truncation.cap or recipe.delay
    plain = type(model) is Propensity and (model.method, model.estimand) == ("mle", "ate")
    same_keys = own.time is not None and (own.id, own.time) == (panel.id, panel.time)
    aligned = same_keys and own.times[: panel.n_visits].equals(panel.times)
    return plain and aligned and not moved and recipe.level == "occasion"


def added_by_visit(
    component: Component,
    felt: Felt,
    visits: int,
    subject_of_unit: np.ndarray,
    subjects: int,
    leaves_out: bool,
) -> Iterator[tuple[int, np.ndarray]]:
    """The first `visits`, each with a part (subjects, q) of what is added to its equations."""
    recipe, fitted = component.recipe, component.fitted
    steps = piece_steps if leaves_out else _sandwich_steps

    def added(model: Propensity, fit: PropensityFit, sign: int) -> Iterator[tuple[int, np.ndarray]]:
        for piece in steps(model, fit, subject_of_unit, subjects):
            # The slopes of each unit's log weight, which gathers the factors up to a visit.
            slopes = np.zeros((model.units, piece.step.shape[1]))
            edges = np.searchsorted(piece.cells, np.arange(model.visits + 1) * model.units)
            for visit in range(piece.visit, visits):
                run = slice(edges[visit], edges[visit + 1])
                slopes[piece.cells[run] % model.units] += sign * piece.slopes[run]
                units, sensitivity = felt(visit)
                part = piece.step @ (slopes[units].T @ sensitivity)
                if leaves_out:  # a subject's own rows leave with them
                    who = subject_of_unit[units]
                    own = np.einsum("up,up->u", slopes[units], piece.step[who])
                    part[who] -= sensitivity * own[:, None]
                yield visit, part

    yield from added(recipe.denominator, fitted.denominator, 1)
    if recipe.numerator is not None and fitted.numerator is not None:
        yield from added(recipe.numerator, fitted.numerator, -1)


def _sandwich_steps(
    model: Propensity, fit: PropensityFit, subject_of_unit: np.ndarray, subjects: int
) -> Iterator[PieceStep]:
    for index, (piece, coef) in enumerate(zip(model.pieces, fit.coefs, strict=True)):
        cells = np.arange(model.visits * model.units)[piece.cells]
        subject = subject_of_unit[cells % model.units]
        scores, information, slopes = model.equations(piece, coef, piece.at_risk * 1.0)
        scores = sandwich.sum_by(subject, scores[0], subjects)[None]
        step = sandwich.influence(scores, fit.penalised(index, information))[0]
        probability = model.probability(piece, coef)[0]
        yield PieceStep(piece.visit, cells, subject, probability, slopes[0], step)

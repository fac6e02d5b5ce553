"""The jackknife of the weights' models: what leaving out a subject does to everyone's weights."""

from dataclasses import dataclass

import numpy as np

from longcausal.core import jackknife
from longcausal.core.sandwich import sum_by
from longcausal.weights.grid import GridWeights
from longcausal.weights.methods.han import Han
from longcausal.weights.propensity import Propensity, PropensityFit, from_each_visit_on, unclipped
from longcausal.weights.recipe import FittedRecipe, Recipe


@dataclass(frozen=True)
class PieceStep:
    """A piece's `step` (subjects, coefficients). Its rows are the grid's `cells`, with their
    `subject`, their fitted `probability`, and the `slopes` of their log factors."""

    visit: int
    cells: np.ndarray
    subject: np.ndarray
    probability: np.ndarray
    slopes: np.ndarray
    step: np.ndarray

    def knock_on(self, felt: np.ndarray) -> np.ndarray:
        """For equations with the derivative `felt` (rows, terms) in each row's log factor."""
        return jackknife.knock_on(felt, self.slopes, self.subject, self.step)


def piece_steps(
    model: Propensity,
    fit: PropensityFit,
    subject_of_unit: np.ndarray,
    subjects: int,
    stabiliser: GridWeights | None = None,
) -> list[PieceStep]:
    """Earliest first, since a SEAVE piece is weighted by those before it and the `stabiliser`."""
    found: list[PieceStep] = []
    priors = model.priors(fit, stabiliser)
    for index, (piece, coef) in enumerate(zip(model.pieces, fit.coefs, strict=True)):
        cells = piece.cells
        if isinstance(cells, slice):
            cells = np.arange(*cells.indices(model.visits * model.units))
        subject = subject_of_unit[cells % model.units]
        scores, information, slopes = model.equations(piece, coef, priors[index])
        total = sum_by(subject, scores[0], subjects)
        if model.calibrates and piece.visit:
            felt = np.zeros((1, model.visits, model.units, total.shape[1]))
            felt[0, piece.visit - 1, cells % model.units] = scores[0]
            for earlier in found:
                if earlier.visit < piece.visit:
                    total += earlier.knock_on(felt[0, piece.visit - 1, earlier.cells % model.units])
            if stabiliser is not None:
                total += stabiliser.adjust(felt)[0]
        del scores  # as large as the design, and so is what follows
        own = model.own_information(piece, coef, priors[index], subject)
        step = jackknife.steps(total, fit.penalised(index, information)[0], own)
        probability = model.probability(piece, coef)[0]
        found.append(PieceStep(piece.visit, cells, subject, probability, slopes[0], step))
    return found


def leaving_out(
    recipe: Recipe, fitted: FittedRecipe, subject_of_unit: np.ndarray, subjects: int
) -> GridWeights:
    """The weights of one study, whose `adjust` gives the jackknife's addition to the score of each
    subject (1, subjects, q), in place of the sandwich's to that of each unit."""

    def inverse(
        model: Propensity, fit: PropensityFit, stabiliser: GridWeights | None, clip: float | None
    ) -> GridWeights:
        if isinstance(model, Han):
            left_out = model.left_out(fit, subject_of_unit, subjects)
            return GridWeights(model.weights(fit).values, left_out)
        pieces = piece_steps(model, fit, subject_of_unit, subjects, stabiliser)

        def adjust(sensitivity: np.ndarray) -> np.ndarray:
            onward = from_each_visit_on(sensitivity)[0]
            added = np.zeros((subjects, onward.shape[-1]))
            for piece in pieces:
                free = unclipped(piece.probability, clip)[:, None] if clip else 1.0
                added += piece.knock_on(onward[piece.cells] * free)
            return added[None]

        return GridWeights(model.weights(fit, clip=clip).values, adjust)

    stabiliser = None
    if recipe.numerator is not None and fitted.numerator is not None:
        stabiliser = inverse(recipe.numerator, fitted.numerator, None, None).inverse()
    weights = inverse(recipe.denominator, fitted.denominator, stabiliser, recipe.truncation.clip)
    return recipe.placed(recipe.kept(recipe.truncation.apply(weights, stabiliser)))

"""Overlap weights (Li, Morgan and Zaslavsky 2018): each row's chance of the other treatment."""

import numpy as np

from longcausal.core.linalg import expit, predict
from longcausal.weights.propensity import Piece, Propensity, PropensityFit


class ChanceOfTheOther(Propensity):
    def _multiply(self, factors: np.ndarray, piece: Piece, probability: np.ndarray) -> None:
        super()._multiply(factors, piece, 1 / np.maximum(1 - probability, 1e-300))

    def equations(
        self, piece: Piece, coef: np.ndarray, prior: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        scores, information, _ = super().equations(piece, coef, prior)
        slope = 1 - piece.response - expit(predict(piece.design, coef))
        return scores, information, piece.design * (slope * piece.at_risk)[..., None]

    def notes(self, fit: PropensityFit) -> list[str]:
        return [
            "Overlap weights balance the terms of their own model exactly, whether or not it is "
            "right, so their balance is no check of it."
        ]

"""Logistic weights for the effect in the treated: 1 for them, and the odds for the others."""

import numpy as np

from longcausal.weights.propensity import Piece, Propensity


class OddsOfTreatment(Propensity):
    def _multiply(self, factors: np.ndarray, piece: Piece, probability: np.ndarray) -> None:
        untreated = piece.response == 0
        treated = np.where(untreated, np.maximum(1 - probability, 1e-300), probability)
        super()._multiply(factors, piece, probability / treated)

    def equations(
        self, piece: Piece, coef: np.ndarray, prior: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        scores, information, _ = super().equations(piece, coef, prior)
        return (
            scores,
            information,
            piece.design * (piece.at_risk & (piece.response == 0))[..., None],
        )

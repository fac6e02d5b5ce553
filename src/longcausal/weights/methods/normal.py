"""A continuous treatment: a normal density takes the place of a probability.

The mean is linear in p terms, by least squares, and the variance is RSS / (n - p) or RSS / n. A
piece's coefficients end with the log of its standard deviation, and all of its rows are at risk, as
`prepare` leaves them.
"""

from dataclasses import dataclass

import numpy as np

from longcausal.core.choices import SdDivisor
from longcausal.core.jackknife import OwnInformation
from longcausal.core.solver import Solution
from longcausal.models.likelihoods import MeanAndSpread
from longcausal.weights.propensity import Piece, Propensity, PropensityFit

# In standard deviations. A density further out is held at this one, so that it cannot vanish.
FURTHEST = 20.0
_LAW = MeanAndSpread()


@dataclass(frozen=True)
class NormalDensity(Propensity):
    """Densities are multiplied by `unit`, a typical spread of the treatment. It cancels in their
    ratio, and keeps a product over many visits from overflowing."""

    unit: float = 1.0
    divisor: SdDivisor = "n-p"

    def _spent(self, piece: Piece) -> int:
        """The degrees of freedom that the variance's divisor allows for."""
        return piece.design.shape[-1] * (self.divisor == "n-p")

    def _solve(
        self, piece: Piece, prior: np.ndarray, start: np.ndarray | None, ridge: float = 0.0
    ) -> Solution:
        fit = _LAW.fit(piece.design, piece.response, prior, None)
        rows = np.maximum(prior.sum(axis=-1), 1)
        fit.coef[:, -1] += np.log(rows / np.maximum(rows - self._spent(piece), 1)) / 2
        fit.coef[:, -1] = np.maximum(fit.coef[:, -1], np.log(1e-12 * self.unit))  # an exact fit
        return fit

    def _law(self, piece: Piece, coef: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The rows' means (batch, cells), and the standard deviation (batch, 1)."""
        return _LAW.predict(piece.design, coef), np.exp(coef[:, -1:])

    def on_grid(self, fit: PropensityFit | None) -> tuple[np.ndarray, np.ndarray]:
        """One study's means and standard deviations (visits, units); NaN where no model applied."""
        assert fit is not None
        grids = np.full((2, self.visits * self.units), np.nan)
        for piece, coef in zip(self.pieces, fit.coefs, strict=True):
            grids[0, piece.cells], grids[1, piece.cells] = (a[0] for a in self._law(piece, coef))
        means, sds = grids.reshape(2, self.visits, self.units)
        return means, sds

    def probability(self, piece: Piece, coef: np.ndarray) -> np.ndarray:
        """The density of each row's treatment, up to a constant."""
        mean, sd = self._law(piece, coef)
        squares = np.minimum(((piece.response - mean) / sd) ** 2, FURTHEST**2)
        return np.exp((1 - squares) / 2) * self.unit / sd

    def equations(
        self, piece: Piece, coef: np.ndarray, prior: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        scores, information = _LAW.equations(piece.design, piece.response, coef)
        scores[..., -1] -= self._spent(piece) / scores.shape[1]  # from their mean to 1
        information[:, -1, -1] -= 2 * self._spent(piece)
        slopes = -scores
        slopes[..., :-1] /= np.exp(2 * coef[:, -1, None, None])  # least squares leaves this out
        return scores, information, slopes

    def own_information(
        self, piece: Piece, coef: np.ndarray, prior: np.ndarray, subject: np.ndarray
    ) -> OwnInformation:
        """Each row gives one product for the mean, and one for the standard deviation."""
        rows, terms = piece.design.shape[1:]
        both = np.zeros((2 * rows, terms + 1))
        both[:rows, :-1], both[rows:, -1] = piece.design[0], 1.0
        return OwnInformation.of_rows(both, np.repeat([1.0, 2.0], rows), np.tile(subject, 2))

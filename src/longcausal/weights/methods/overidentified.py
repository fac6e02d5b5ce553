"""Over-identified CBPS (Imai and Ratkovic 2014), by the two-step generalised method of moments.

The moments g are the logistic score and the balance conditions. The coefficients b minimise
g'V^-1 g, where V is the moments' covariance under the maximum likelihood fit a. For the errors,
this is written as sums over rows, with the multipliers m = V^-1 g as further unknowns:
g(b) - V(a) m = 0, (dg/db)'m = 0, and the score of a. That holds under a wrong model too.
A piece's coefficients are b, the two halves of m, and a, side by side.
"""

from dataclasses import dataclass

import numpy as np

from longcausal.core.jackknife import OwnInformation
from longcausal.core.linalg import SINGULAR, expit, gram, invert, members, predict, project
from longcausal.core.solver import Solution, minimise_rows, newton
from longcausal.core.status import Status, first_failure
from longcausal.weights.losses import LOSSES
from longcausal.weights.propensity import Piece, Propensity, PropensityFit

# With few distinct rows some moments repeat others. A direction whose variance is below this
# share of the largest is given so large a one that it plays no part.
REDUNDANT, IGNORED = 1.5e-8, 1e3


class OveridentifiedCbps(Propensity):
    def probability(self, piece: Piece, coef: np.ndarray) -> np.ndarray:
        return super().probability(piece, coef[:, : piece.design.shape[-1]])

    def notes(self, fit: PropensityFit) -> list[str]:
        return [
            "Over-identified CBPS does not balance exactly. Where the terms barely predict "
            "treatment its criterion can have several minima, which only the bootstrap allows for."
        ]

    def _solve(
        self, piece: Piece, prior: np.ndarray, start: np.ndarray | None, ridge: float = 0.0
    ) -> Solution:
        """The criterion is not convex, so the better of two starts is taken."""
        design, response = piece.design, piece.response.astype(float)
        mle, exact = (minimise_rows(LOSSES[m], design, response, prior) for m in ("mle", "cbps"))
        first = np.nan_to_num(mle.coef)
        with np.errstate(all="ignore"):
            metric = invert(np.add(*_covariance(design, prior, first)))
            criterion = _Criterion(design, response, prior, metric)
            starts = first, np.where(np.isnan(exact.coef), first, exact.coef)
            one, other = (newton(criterion, start, safe_step=1e-5) for start in starts)
            better = (one.status != Status.OK) | (
                criterion.value(other.coef) < criterion.value(one.coef) - 1e-9
            )
            best = np.where(better[:, None], other.coef, one.coef)
            coef = np.hstack([best, criterion.multipliers(best)[1], first])
        status = first_failure(mle.status, np.where(better, other.status, one.status))
        return Solution(np.where(status[:, None] == Status.OK, coef, np.nan), status, mle.last)

    def equations(
        self, piece: Piece, coef: np.ndarray, prior: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        design, terms = piece.design, piece.design.shape[-1]
        values, jacobian = _row_equations(piece, coef)
        scores = np.concatenate([design * (prior * value)[..., None] for value in values], axis=-1)
        information = -np.block([[gram(design, prior * cell) for cell in row] for row in jacobian])
        padding = _covariance(design, prior, coef[:, -terms:])[1]
        multipliers, moments = slice(terms, 3 * terms), np.r_[:terms, 2 * terms : 3 * terms]
        information[:, moments, multipliers] += padding
        share = prior / prior.sum(axis=-1, keepdims=True)
        scores[..., moments] -= share[..., None] * project(padding, coef[:, multipliers])[:, None]
        chance = expit(predict(design, coef[:, :terms]))
        slopes = np.zeros(scores.shape)
        slopes[..., :terms] = design * ((chance - piece.response) * piece.at_risk)[..., None]
        return scores, information, slopes

    def own_information(
        self, piece: Piece, coef: np.ndarray, prior: np.ndarray, subject: np.ndarray
    ) -> OwnInformation:
        design, jacobian = piece.design[0], _row_equations(piece, coef)[1]
        left = np.block(
            [[design * -(prior * row[j])[0, :, None] for row in jacobian] for j in range(4)]
        )
        return OwnInformation(left, np.kron(np.eye(4), design), np.tile(subject, 4))


def _moments(eta: np.ndarray, response: np.ndarray) -> list[tuple[np.ndarray, np.ndarray]]:
    """What multiplies a row's terms in the two moments, then its first and second derivatives."""
    p, sign = expit(eta), 2 * response - 1
    variance, odds = p * (1 - p), np.exp(-sign * eta)
    return [
        (response - p, sign * (1 + odds)),
        (-variance, -odds),
        (-variance * (1 - 2 * p), sign * odds),
    ]


def _covariance(
    design: np.ndarray, prior: np.ndarray, mle: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The moments' covariance, and what is added to it in the directions that are redundant."""
    eta = np.where(prior > 0, predict(design, mle), 0.0)
    variance = expit(eta) * expit(-eta)
    cells = [[variance, np.ones_like(eta)], [np.ones_like(eta), 1 / variance]]
    covariance = np.block([[gram(design, prior * cell) for cell in row] for row in cells])
    # Judged on orthonormal terms, so that their coding and order do not matter.
    sizes, axes = np.linalg.eigh(gram(design, prior))
    sizes = np.sqrt(np.maximum(sizes, SINGULAR * sizes[:, -1:] + 1e-300))[:, None]
    root, inverse = (np.kron(np.eye(2), half) for half in (axes * sizes, axes / sizes))
    white = np.nan_to_num(inverse.swapaxes(-1, -2) @ covariance @ inverse, posinf=0, neginf=0)
    values, vectors = np.linalg.eigh(white)
    redundant = root @ (vectors * (values < REDUNDANT * values[:, -1:])[:, None])
    return covariance, IGNORED * redundant @ redundant.swapaxes(-1, -2)


def _row_equations(piece: Piece, coef: np.ndarray) -> tuple[list, list[list]]:
    """What multiplies a row's terms in the four sets of equations, and its derivatives in the four
    linear predictors. The order keeps zeros off the diagonal."""
    response = piece.response.astype(float)
    eta, on_score, on_balance, first = (
        np.where(piece.at_risk, predict(piece.design, part), 0.0) for part in np.hsplit(coef, 4)
    )
    (score, balance), slope, bend = _moments(eta, response)
    p = expit(first)
    variance, zero = p * expit(-first), np.zeros_like(p)
    values = [
        score - variance * on_score - on_balance,
        slope[0] * on_score + slope[1] * on_balance,
        balance - on_score - on_balance / variance,
        response - p,
    ]
    jacobian = [
        [slope[0], -variance, zero - 1, -variance * (1 - 2 * p) * on_score],
        [bend[0] * on_score + bend[1] * on_balance, slope[0], slope[1], zero],
        [slope[1], zero - 1, -1 / variance, (1 - 2 * p) / variance * on_balance],
        [zero, zero, zero, -variance],
    ]
    return values, jacobian


@dataclass(frozen=True)
class _Criterion:
    """Half of g' metric g, as the Newton solver's objective."""

    design: np.ndarray
    response: np.ndarray
    prior: np.ndarray
    metric: np.ndarray

    def _rows(self, coef: np.ndarray) -> list[tuple[np.ndarray, np.ndarray]]:
        return _moments(np.where(self.prior > 0, predict(self.design, coef), 0.0), self.response)

    def multipliers(self, coef: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The summed moments, and the metric times them."""
        total = np.hstack([project(self.design, self.prior * m) for m in self._rows(coef)[0]])
        return total, project(self.metric, total)

    def value(self, coef: np.ndarray) -> np.ndarray:
        return np.multiply(*self.multipliers(coef)).sum(axis=-1) / 2

    def derivatives(self, coef: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        (_, slopes, bends), multipliers = self._rows(coef), self.multipliers(coef)[1]
        slope = np.hstack([gram(self.design, self.prior * part) for part in slopes])
        halves = (predict(self.design, half) for half in np.hsplit(multipliers, 2))
        bend = sum(part * half for part, half in zip(bends, halves, strict=True))
        convex = slope.swapaxes(-1, -2) @ self.metric @ slope
        hessian = np.nan_to_num(convex + gram(self.design, self.prior * bend), posinf=0, neginf=0)
        # Where the criterion bends downward, the size of that bend still gives a descent.
        values, vectors = np.linalg.eigh(hessian)
        upward = (vectors * np.abs(values)[:, None]) @ vectors.swapaxes(-1, -2)
        return project(slope, multipliers), upward

    def reach(self, coef: np.ndarray) -> np.ndarray:
        return (np.abs(predict(self.design, coef)) * (self.prior != 0)).max(axis=-1)

    def select(self, index: np.ndarray) -> "_Criterion":
        return _Criterion(*(members(array, index) for array in vars(self).values()))

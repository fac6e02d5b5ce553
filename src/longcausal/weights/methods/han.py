"""Han's (2016) additive calibration of maximum likelihood probabilities.

At each visit the fitted p becomes pi = p + c l'Z, with c = (1 - p) / (p_1 ... p_t), and l solves
sum w_(t-1) (F / pi - 1) Z = 0. A piece's coefficients are those of p, and then l.

Han calibrates on 1, a regression of the outcome, and p. The terms Z span every linear regression,
so no outcome is needed. p is left out: it is often so nearly linear in Z that the weights jump when
one subject is removed, and neither the sandwich nor the jackknife then follows them.

A piece depends on two products over the earlier visits: the calibrated weight w, and the plain
weight 1 / (p_1 ... p_(t-1)) in c. The errors follow both.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from longcausal.core import jackknife
from longcausal.core.jackknife import OwnInformation
from longcausal.core.linalg import expit, invert, predict
from longcausal.core.losses import LOGISTIC
from longcausal.core.sandwich import sum_by
from longcausal.core.solver import Solution, minimise_rows
from longcausal.core.status import Status, first_failure
from longcausal.weights.grid import GridWeights
from longcausal.weights.propensity import (
    Piece,
    Propensity,
    PropensityFit,
    from_each_visit_on,
    is_balanced,
)


class _Loss:
    """Of u = l'Z. The response holds c / p and F / p along a last axis."""

    def loss(self, eta: np.ndarray, response: np.ndarray) -> np.ndarray:
        reach, inverse = np.moveaxis(response, -1, 0)
        return eta - np.where(inverse > 0, inverse * np.log1p(reach * eta) / reach, 0.0)

    def loss_derivatives(
        self, eta: np.ndarray, response: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        reach, inverse = np.moveaxis(response, -1, 0)
        shrink = np.where(inverse > 0, 1 / (1 + reach * eta), 0.0)
        return 1 - inverse * shrink, inverse * reach * shrink**2


@dataclass(frozen=True)
class _Rows:
    """A fitted piece's rows, as (batch, cells). `prior` is the previous calibrated weight."""

    piece: Piece
    unit: np.ndarray
    coef: np.ndarray
    prior: np.ndarray
    p: np.ndarray
    c: np.ndarray

    @property
    def followed(self) -> np.ndarray:
        return self.piece.at_risk & (self.piece.response == 1)

    @property
    def shift(self) -> np.ndarray:
        return self.c * predict(self.piece.design, np.hsplit(self.coef, 2)[1])

    @property
    def factor(self) -> np.ndarray:
        """1 / pi, or 0 for a row without the response. Only a row that a bootstrap draw lacks can
        have a pi that is not positive."""
        calibrated = self.p + self.shift
        return self.followed / np.where(calibrated <= 0, 1.0, calibrated)


@dataclass(frozen=True)
class _Linearised:
    """A piece's `scores` (batch, cells, coefficients), with their derivatives in the logs of the
    earlier calibrated and plain weights. Its `information` is the sum of `left` times `right`.

    The `slopes` are those of its two log factors in its coefficients, and `carried` is that of
    the calibrated one in the log of the earlier plain weight.
    """

    visit: int
    unit: np.ndarray
    scores: np.ndarray
    by_calibrated: np.ndarray
    by_plain: np.ndarray
    left: np.ndarray
    right: np.ndarray
    information: np.ndarray
    slopes: tuple[np.ndarray, np.ndarray]
    carried: np.ndarray


class Han(Propensity):
    """The calibration is of the unstabilised weights, so a `stabiliser` plays no part in it."""

    def probability(self, piece: Piece, coef: np.ndarray) -> np.ndarray:
        """Before calibration, after which it need not lie below 1."""
        return super().probability(piece, coef[:, : piece.design.shape[-1]])

    def fit(
        self,
        frequency: np.ndarray | None = None,
        *,
        stabiliser: GridWeights | None = None,
        ridge: float | None = None,
        start: Sequence[np.ndarray] | None = None,
    ) -> PropensityFit:
        solutions: list[Solution] = []

        def solve(index: int, unit: np.ndarray, prior: np.ndarray, plain: np.ndarray) -> np.ndarray:
            piece = self.pieces[index]
            counts = piece.at_risk * (1.0 if frequency is None else frequency[:, unit])
            solutions.append(self._calibrate(piece, counts, prior, plain))
            return solutions[-1].coef

        coefs = [rows.coef for rows in self._in_order(solve, frequency)]
        return PropensityFit(coefs, first_failure(*(s.status for s in solutions)), solutions)

    def _calibrate(
        self, piece: Piece, counts: np.ndarray, prior: np.ndarray, plain: np.ndarray
    ) -> Solution:
        mle = minimise_rows(LOGISTIC, piece.design, piece.response, counts)
        p, c = _chance_and_reach(piece, np.nan_to_num(mle.coef), plain)
        terms, prior = piece.design, np.where(counts > 0, counts * prior, 0.0)
        with np.errstate(all="ignore"):
            response = np.stack(np.broadcast_arrays(c / p, (prior > 0) * piece.response / p), -1)
            # The loss has a barrier, so every step is checked but the last, too small to change it.
            problem = _Loss(), terms, response, prior
            near = minimise_rows(*problem, tolerance=1e-9, safe_step=0.0)
            found = minimise_rows(*problem, start=near.last, safe_step=1e-6)
            slope, _ = _Loss().loss_derivatives(predict(terms, found.coef), response)
            balanced = is_balanced(terms, prior, slope)
        status = first_failure(mle.status, np.where(balanced, Status.OK, Status.NO_BALANCE))
        coef = np.hstack([np.broadcast_to(mle.coef, found.coef.shape), found.coef])
        last = np.where(mle.status[:, None] == Status.OK, found.last, mle.last)
        return Solution(np.where(status[:, None] == Status.OK, coef, np.nan), status, last)

    def _in_order(
        self, coef_of: Callable[..., np.ndarray], batch: np.ndarray | None
    ) -> Iterator[_Rows]:
        """`coef_of` gets a piece's index and units, and their calibrated and plain weights."""
        calibrated, plain = self._ones(batch), self._ones(batch)
        for index, piece in enumerate(self.pieces):
            unit = np.arange(self.units)[self._unit(piece)]
            prior, before = (f[:, : piece.visit].prod(axis=1)[:, unit] for f in (calibrated, plain))
            coef = coef_of(index, unit, prior, before)
            chances = _chance_and_reach(piece, coef[:, : piece.design.shape[-1]], before)
            rows = _Rows(piece, unit, coef, prior * piece.at_risk, *chances)
            calibrated[:, piece.visit, unit] *= np.where(rows.followed, rows.factor, 1.0)
            self._multiply(plain, piece, rows.p)
            yield rows

    def _fitted(self, fit: PropensityFit) -> list[_Rows]:
        return list(self._in_order(lambda index, *_: fit.coefs[index], fit.status))

    def weights(
        self,
        fit: PropensityFit,
        *,
        stabiliser: GridWeights | None = None,
        clip: float | None = None,
    ) -> GridWeights:
        fitted, factors = self._fitted(fit), self._ones(fit.status)
        for rows in fitted:
            factors[:, rows.piece.visit, rows.unit] *= np.where(rows.followed, rows.factor, 1.0)

        def adjust(sensitivity: np.ndarray) -> np.ndarray:
            calibrated = from_each_visit_on(sensitivity).reshape(sensitivity.shape)
            plain, added = np.zeros(sensitivity.shape), np.zeros(sensitivity[:, 0].shape)
            for part in map(self._linearised, reversed(fitted)):
                visit, unit = part.visit, part.unit
                felt = calibrated[:, visit, unit], plain[:, visit, unit]
                cross = sum(f.swapaxes(1, 2) @ s for f, s in zip(felt, part.slopes, strict=True))
                gain = (cross @ invert(part.information)).swapaxes(1, 2)
                added[:, unit] += part.scores @ gain
                calibrated[:, :visit, unit] += (part.by_calibrated @ gain)[:, None]
                plain[:, :visit, unit] += (part.by_plain @ gain + felt[0] * part.carried)[:, None]
            return added

        return GridWeights(factors.cumprod(axis=1), adjust)

    def left_out(
        self, fit: PropensityFit, subject_of_unit: np.ndarray, subjects: int
    ) -> Callable[[np.ndarray], np.ndarray]:
        """The jackknife's counterpart of the weights' `adjust`, for one study."""
        done: list[tuple[int, np.ndarray, tuple[np.ndarray, ...], np.ndarray, np.ndarray]] = []

        def knock_on(calibrated: np.ndarray, plain: np.ndarray) -> np.ndarray:
            """From the sensitivities (visits, units, q) to each cell's two log factors."""
            added = np.zeros((subjects, plain.shape[-1]))
            for visit, unit, slopes, carried, step in reversed(done):
                for felt, slope in zip((calibrated, plain), slopes, strict=True):
                    subject = subject_of_unit[unit]
                    added += jackknife.knock_on(felt[visit, unit], slope[0], subject, step)
                plain[:visit, unit] += calibrated[visit, unit] * carried[0]
            return added

        for part in map(self._linearised, self._fitted(fit)):
            subject = subject_of_unit[part.unit]
            felt = np.zeros((2, self.visits, self.units, part.scores.shape[-1]))
            felt[0][: part.visit, part.unit] = part.by_calibrated
            felt[1][: part.visit, part.unit] = part.by_plain
            total = sum_by(subject, part.scores[0], subjects) + knock_on(*felt)
            own = OwnInformation(part.left[0], part.right[0], np.tile(subject, 2))
            step = jackknife.steps(total, part.information[0], own)
            done.append((part.visit, part.unit, part.slopes, part.carried, step))

        def adjust(sensitivity: np.ndarray) -> np.ndarray:
            onward = from_each_visit_on(sensitivity).reshape(sensitivity.shape[1:])
            return knock_on(onward, np.zeros(onward.shape))[None]

        return adjust

    def _linearised(self, rows: _Rows) -> _Linearised:
        piece, blank = rows.piece, np.zeros((*rows.p.shape, rows.piece.design.shape[-1]))
        # The terms, in the places of p's coefficients and in those of l.
        z = np.concatenate([piece.design + blank, blank], axis=-1)
        g = np.roll(z, blank.shape[-1], axis=-1)
        columns = rows.p, rows.c, rows.shift, rows.factor, rows.prior, rows.followed, piece.at_risk
        p, c, shift, factor, prior, followed, at_risk = (a[..., None] for a in columns)
        dp = z * p * (1 - p) * at_risk
        dpi = dp - shift * z + c * g
        residual, curvature = prior * (factor - 1), prior * factor**2
        left, right = np.hstack([z, g]), np.hstack([dp, curvature * dpi])
        return _Linearised(
            visit=piece.visit,
            unit=rows.unit,
            scores=z * (followed - p) * at_risk + g * residual,
            by_calibrated=g * residual,
            by_plain=-g * curvature * shift,
            left=left,
            right=right,
            information=left.swapaxes(1, 2) @ right,
            slopes=(-factor * dpi, -z * followed * (1 - p)),
            carried=-factor * shift,
        )


def _chance_and_reach(
    piece: Piece, coef: np.ndarray, plain: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """p and c, given the plain weight up to the previous visit."""
    eta = np.where(piece.at_risk, predict(piece.design, coef), 0.0)
    p, c = np.broadcast_arrays(expit(eta), plain * expit(-eta) / expit(eta))
    return p, c

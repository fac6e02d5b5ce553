"""Batched g-estimation of structural nested mean models.

A *pair* is a treatment visit k with an outcome visit m >= k. Arrays over pairs are
(batch, pairs, subjects, ...), and H is the outcome at m with the effects of treatment from k on
taken out.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from longcausal.core import sandwich
from longcausal.core.linalg import gram, members, predict, project, reduced_inverse, solve
from longcausal.core.solver import newton
from longcausal.core.status import Status
from longcausal.weights.propensity import Propensity, PropensityFit


@dataclass(frozen=True)
class Pairs:
    """Pairs sorted by lag and then by outcome visit, each with the number of its effect."""

    origin: np.ndarray
    target: np.ndarray
    effect: np.ndarray

    @classmethod
    def of(cls, outcome_visits: np.ndarray, lags: range, by: str) -> "Pairs":
        lag, target = np.array([(j, m) for j in lags for m in outcome_visits if m >= j]).T
        group = {"lag": lag, "visit": target, "none": np.zeros_like(lag)}[by]
        return cls(target - lag, target, np.unique(group, return_inverse=True)[1])

    @property
    def lag(self) -> np.ndarray:
        return self.target - self.origin

    @cached_property
    def by_lag(self) -> list[slice]:
        starts = np.flatnonzero(np.diff(self.lag, prepend=-1))
        return list(map(slice, starts, [*starts[1:], len(self.lag)]))

    def spread(self, modifiers: np.ndarray) -> np.ndarray:
        """Put (batch, visits, subjects, v) values in the columns of each pair's effect."""
        chosen = np.eye(self.effect.max() + 1)[self.effect][:, None, :, None]
        spread = chosen * modifiers[:, self.origin, :, None, :]
        return spread.reshape(*spread.shape[:3], -1)

    def accumulate(self, values: np.ndarray) -> np.ndarray:
        """For each pair (k, m), the sum of the values of the pairs (j, m) with j >= k."""
        total = values.copy()
        for shorter, longer in zip(self.by_lag, self.by_lag[1:], strict=False):
            total[:, longer] += total[:, shorter][:, longer.start - longer.stop :]
        return total


@dataclass(frozen=True)
class Blips:
    """One model on a batch. All arrays are over pairs, and zero where data are missing.

    `own` holds the modifiers at k in the columns of the pair's effect, `exposure` the sum of
    treatment times `own` from k on, and `working` the terms that predict H. `known` marks the
    pairs whose H can be computed.
    """

    pairs: Pairs
    multiplicative: bool
    outcome: np.ndarray
    treated: np.ndarray
    own: np.ndarray
    exposure: np.ndarray
    working: np.ndarray
    known: np.ndarray

    @classmethod
    def of(
        cls,
        pairs: Pairs,
        multiplicative: bool,
        outcome: np.ndarray,
        treatment: np.ndarray,
        modifiers: np.ndarray,
        working: np.ndarray,
    ) -> "Blips":
        """From (batch, visits, subjects, ...) grids that are NaN where data are missing."""
        lacking = np.isnan(treatment) | np.isnan(modifiers).any(axis=-1)
        known = ~pairs.accumulate(lacking[:, pairs.origin]) & ~np.isnan(outcome[:, pairs.target])
        treated = np.nan_to_num(treatment)[:, pairs.origin]
        own = pairs.spread(np.nan_to_num(modifiers))
        exposure = pairs.accumulate(own * treated[..., None]) * known[..., None]
        outcomes = np.where(known, outcome[:, pairs.target], 0.0)
        terms = np.nan_to_num(working)[:, pairs.origin]
        return cls(pairs, multiplicative, outcomes, treated, own, exposure, terms, known)

    def removed(self, coef: np.ndarray, bias: np.ndarray | float = 0.0) -> np.ndarray:
        """H for each pair, with a further `bias` taken out."""
        blip = predict(_rows(self.exposure), coef).reshape(-1, *self.outcome.shape[1:]) + bias
        return self.outcome * np.exp(-blip) if self.multiplicative else self.outcome - blip


def _rows(values: np.ndarray) -> np.ndarray:
    return values.reshape(len(values), -1, *values.shape[3:])


@dataclass(frozen=True)
class GEquations:
    """sum w (A_k - p_k) V_k (H - W'b) = 0, with b the least squares fit of H at each lag.

    `excess` is A - p and `weight` is w, zero in the pairs that take no part.
    """

    blips: Blips
    excess: np.ndarray
    weight: np.ndarray

    @cached_property
    def _inverses(self) -> list[np.ndarray]:
        grams = [
            gram(_rows(self.blips.working[:, lag]), _rows(self.weight[:, lag]))
            for lag in self.blips.pairs.by_lag
        ]
        return [reduced_inverse(g, np.sqrt(np.diagonal(g, axis1=-2, axis2=-1)))[0] for g in grams]

    def residuals(self, values: np.ndarray) -> np.ndarray:
        """(batch, pairs, subjects, q) values less their fit on the working terms."""
        fitted = []
        for lag, inverse in zip(self.blips.pairs.by_lag, self._inverses, strict=True):
            terms = _rows(self.blips.working[:, lag])
            weighted = _rows(values[:, lag] * self.weight[:, lag, :, None])
            fitted.append(terms @ (inverse @ (terms.swapaxes(-1, -2) @ weighted)))
        return values - np.concatenate(fitted, axis=1).reshape(-1, *values.shape[1:])

    @cached_property
    def instruments(self) -> np.ndarray:
        """Taking the working terms out of these is the same as taking them out of H."""
        return self.residuals(self.blips.own * self.excess[..., None]) * self.weight[..., None]

    def solve(
        self, bias: np.ndarray | float = 0.0, start: np.ndarray | None = None
    ) -> tuple[np.ndarray, np.ndarray]:
        """Estimates (batch, effects), NaN where the status (batch,) is not OK."""
        blips, instruments = self.blips, _rows(self.instruments)
        zero = np.zeros((len(instruments), instruments.shape[-1]))
        outcome, exposure = _rows(blips.removed(zero[:1], bias)), _rows(blips.exposure)
        if blips.multiplicative:
            root = _LogLinearRoot(instruments, outcome, exposure)
            solution = newton(root, zero if start is None else zero + start, safe_step=0.0)
            return solution.coef, solution.status
        slope = instruments.swapaxes(-1, -2) @ exposure
        coef, regular = solve(slope, project(instruments, outcome)[..., None])
        return coef[..., 0], np.where(regular, Status.OK, Status.RANK_DEFICIENT).astype(np.int8)

    def linearised(self, coef: np.ndarray, bias: np.ndarray | float = 0.0) -> "Linearised":
        blips = self.blips
        removed = blips.removed(coef, bias)[..., None]
        residual = self.residuals(removed)
        fall = blips.exposure * removed if blips.multiplicative else blips.exposure
        return Linearised(
            self.instruments * residual,
            blips.own * residual * self.weight[..., None],
            _rows(self.instruments).swapaxes(-1, -2) @ _rows(fall),
            residual,
            fall,
        )


@dataclass(frozen=True)
class Linearised:
    """Each pair's `scores`, their derivative in its A - p, and minus that of their sum in psi;
    also each pair's `residual` H - W'b, and the `fall` of its H with psi."""

    scores: np.ndarray
    by_excess: np.ndarray
    information: np.ndarray
    residual: np.ndarray
    fall: np.ndarray

    def by_treatment_visit(self, pairs: Pairs, visits: int) -> np.ndarray:
        """The derivative (batch, visits * subjects, effects) of the summed scores in each A - p."""
        batch, _, subjects, effects = self.scores.shape
        by_visit = np.zeros((batch, visits, subjects, effects))
        for lag in pairs.by_lag:
            by_visit[:, pairs.origin[lag]] += self.by_excess[:, lag]
        return _rows(by_visit)


@dataclass(frozen=True)
class _LogLinearRoot:
    """sum d Y exp(-S'psi) = 0 for `newton`, which halves steps until the sum gets shorter."""

    instruments: np.ndarray
    outcome: np.ndarray
    exposure: np.ndarray

    def _removed(self, coef: np.ndarray) -> np.ndarray:
        return self.outcome * np.exp(-predict(self.exposure, coef))

    @cached_property
    def _scale(self) -> np.ndarray:
        return (self.instruments**2).sum(axis=1)

    def value(self, coef: np.ndarray) -> np.ndarray:
        return (project(self.instruments, self._removed(coef)) ** 2 / self._scale).sum(axis=-1)

    def derivatives(self, coef: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        removed = self._removed(coef)
        slope = (self.instruments.swapaxes(-1, -2) * removed[:, None]) @ self.exposure
        return -project(self.instruments, removed), slope

    def reach(self, coef: np.ndarray) -> np.ndarray:
        return np.abs(predict(self.exposure, coef)).max(axis=-1)

    def select(self, index: np.ndarray) -> "_LogLinearRoot":
        arrays = (self.instruments, self.outcome, self.exposure)
        return _LogLinearRoot(*(members(array, index) for array in arrays))


def treatment_excess(model: Propensity, fit: PropensityFit) -> np.ndarray:
    """A - p on the (batch, visits, subjects) grid, and zero where no model applied."""
    excess = np.zeros((len(fit.status), model.visits * model.units))
    for piece, coef in zip(model.pieces, fit.coefs, strict=True):
        sign = np.where(piece.at_risk, 2.0 * piece.response - 1, 0.0)
        excess[:, piece.cells] += sign * (1 - model.probability(piece, coef))
    return excess.reshape(-1, model.visits, model.units)


def subject_scores(
    linearised: Linearised, pairs: Pairs, model: Propensity, fit: PropensityFit
) -> np.ndarray:
    """Scores (batch, subjects, effects) that allow for the fitted treatment model."""
    felt = linearised.by_treatment_visit(pairs, model.visits)
    added = np.zeros_like(felt)
    for piece, coef in zip(model.pieces, fit.coefs, strict=True):
        scores, information, _ = model.equations(piece, coef, piece.at_risk.astype(float))
        chance = model.probability(piece, coef)
        fall = felt[:, piece.cells] * (piece.at_risk * chance * (1 - chance))[..., None]
        cross = -fall.swapaxes(-1, -2) @ piece.design
        added[:, piece.cells] += sandwich.adjustment(scores, information, cross)
    by_visit = added.reshape(len(added), model.visits, model.units, -1)
    return linearised.scores.sum(axis=1) + by_visit.sum(axis=1)

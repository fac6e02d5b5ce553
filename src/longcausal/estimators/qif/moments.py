"""The extended score of a QIF: its basis matrices, covariate types and sums over subjects."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial, reduce
from typing import Any

import numpy as np

from longcausal.core.families import Family
from longcausal.core.linalg import CACHE_ROWS, blocks, members
from longcausal.estimators.qif.passes import mixed_scores, within_subjects

# Whether the covariate at an (earlier, later) visit is unrelated to the current residual.
VALID_SIDES: dict[Any, tuple[bool, bool]] = {
    "I": (True, True),
    "II": (False, True),
    "III": (False, False),
    "IV": (True, False),
}
TYPE_OF_SIDES = {sides: name for name, sides in VALID_SIDES.items()}
# `expanded` holds several copies of a design at once, so it leaves alone those of more cells.
MAX_EXPANDED = 1_000_000


@dataclass(frozen=True)
class Sums:
    """Over subjects: the extended score g, its cross product C, and G = -E dg/db.
    `by_subject` (batch, moments, subjects) holds the g_i."""

    score: np.ndarray
    variance: np.ndarray
    slope: np.ndarray
    by_subject: np.ndarray


@dataclass(frozen=True)
class Moments:
    """Clusters on a grid, with the bases that turn their residuals into moments.

    `design` is (batch, terms, visits, subjects) and zero at absent visits; `response`, `present`
    and `offset` are (batch, visits, subjects), and `frequency` is (batch, 1, subjects). `basis`
    (batch, terms, visits, visits) weights the covariate at the column's visit in the moment of
    the residual at the row's. Any batch axis, and the terms of `basis`, may have length one.

    `present` is a mask, or each visit's number of binomial trials with 0 where it is absent.
    """

    family: Family
    design: np.ndarray
    response: np.ndarray
    present: np.ndarray
    offset: np.ndarray
    frequency: np.ndarray
    basis: np.ndarray | None = None
    ends: np.ndarray | None = None
    restricted: bool = False

    def select(self, index: np.ndarray | slice) -> "Moments":
        arrays = {k: members(v, index) for k, v in vars(self).items() if isinstance(v, np.ndarray)}
        return replace(self, **arrays)  # type: ignore[arg-type]

    def standardised(self, coef: np.ndarray, who: slice) -> tuple[np.ndarray, np.ndarray]:
        """(d mu / d eta) / sd and the Pearson residual of some subjects; zero where absent."""
        eta = self.offset[..., who] + (coef[..., None, None] * self.design[..., who]).sum(axis=1)
        gain, residual = self.family.standardised(eta, self.response[..., who])
        present = self.present[..., who]
        if present.dtype != bool:
            root, present = np.sqrt(np.maximum(present, 1)), present > 0
            gain, residual = gain * root, residual * root
        if present.all():
            return gain, residual
        return np.where(present, gain, 0.0), np.where(present, residual, 0.0)

    def sums(self, coef: np.ndarray) -> Sums:
        visits, subjects = self.present.shape[1:]
        parts = [self._sums(coef, who) for who in blocks(subjects, visits, CACHE_ROWS // 4)]
        score, variance, slope, scores = zip(*parts, strict=True)
        total = partial(reduce, np.add)
        return Sums(total(score), total(variance), total(slope), np.concatenate(scores, axis=-1))

    def expanded(self, coef: np.ndarray) -> "Moments | LinearMoments":
        """The same moments in a form that needs no more passes over the visits, if the family is
        linear and that form is small."""
        terms, visits, subjects = self.design.shape[1:]
        if not self.family.linear or terms > visits or terms * visits * subjects > MAX_EXPANDED:
            return self
        instruments, derivative, residual = self._sides(coef, slice(None))
        sides = np.empty((len(residual), 1 + terms, visits, subjects))
        sides[:, 0], sides[:, 1:] = residual, derivative
        own = within_subjects(sides, instruments)
        slope = (own[:, 1:] @ self.frequency[..., None])[..., 0].swapaxes(1, 2)
        return LinearMoments(coef, own, slope, self.frequency)

    def without_each(self, coef: np.ndarray) -> Iterator[Sums]:
        """For a batch of one: batches of the sums that leave out one subject each."""
        whole, (visits, subjects) = self.sums(coef), self.present.shape[1:]
        moments = whole.score.shape[-1]
        for who in blocks(subjects, moments * max(moments, visits), 16 * CACHE_ROWS):
            instruments, derivative, _ = self._sides(coef, who)
            own = whole.by_subject[0, :, who].T
            slope = instruments[0].transpose(2, 0, 1) @ derivative[0].T
            variance = whole.variance - own[:, :, None] * own[:, None]
            yield Sums(whole.score - own, variance, whole.slope - slope, own[..., None])

    def _sides(self, coef: np.ndarray, who: slice) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The instruments, the standardised d mu / d b, and the Pearson residuals."""
        gain, residual = self.standardised(coef, who)
        design = self.design[..., who]
        derivative = design * gain[:, None]
        stack = [derivative]
        if self.basis is not None and self.restricted:
            # Another visit's gain depends on all its covariates, whatever their types.
            stack.append((self.basis @ design) * gain[:, None])
        elif self.basis is not None:
            stack.append(self.basis @ derivative)
        if self.ends is not None:
            stack.append(derivative * self.ends[:, None, :, who])
        return np.concatenate(stack, axis=1), derivative, residual

    def _sums(self, coef: np.ndarray, who: slice) -> tuple[np.ndarray, ...]:
        instruments, derivative, residual = self._sides(coef, who)
        frequency = self.frequency[..., who]
        scores = (instruments * residual[:, None]).sum(axis=2)
        counted = scores * frequency
        slope = _flat(instruments) @ _flat(derivative * frequency[:, None]).swapaxes(-1, -2)
        return counted.sum(axis=-1), counted @ scores.swapaxes(-1, -2), slope, scores

    def with_bases(
        self, corr: str, bases: int, types: Sequence[str], start: np.ndarray
    ) -> "Moments":
        """Add the bases beyond the identity. The unstructured one is estimated at `start`."""
        if corr == "independence":
            return self
        visit = np.arange(self.present.shape[1])
        ahead = visit[None, :] - visit[:, None]
        if corr == "unstructured":
            basis = self._residual_covariance(start)
        else:
            basis = (np.abs(ahead) == 1 if corr == "ar1" else ahead != 0)[None].astype(float)
        # The ends of each unbroken run of visits take the place of the two corners.
        ends = 2.0 - basis @ (self.present > 0) if bases == 3 else None
        size = np.abs(basis).sum(axis=-1).max(axis=-1)[:, None, None]
        basis = (basis / np.where(size > 0, size, 1.0))[:, None]
        restricted = set(types) != {"I"}
        if restricted:
            earlier, later = np.array([VALID_SIDES[name] for name in types]).T[..., None, None]
            basis = basis * ((ahead == 0) | (earlier & (ahead < 0)) | (later & (ahead > 0)))
        return replace(self, basis=basis, ends=ends, restricted=restricted)

    def _residual_covariance(self, coef: np.ndarray) -> np.ndarray:
        residual = self.standardised(coef, slice(None))[1]
        seen = self.present > 0
        pairs = (seen * self.frequency) @ seen.swapaxes(-1, -2)
        return (residual * self.frequency) @ residual.swapaxes(-1, -2) / np.maximum(pairs, 1)


@dataclass(frozen=True)
class LinearMoments:
    """Moments that are linear in the coefficients: g_i(b) = g_i(origin) - G_i (b - origin).

    `own` (batch, 1 + terms, moments, subjects) holds g_i(origin), then the columns of G_i.
    """

    origin: np.ndarray
    own: np.ndarray
    slope: np.ndarray
    frequency: np.ndarray

    def select(self, index: np.ndarray | slice) -> "LinearMoments":
        return LinearMoments(*(members(array, index) for array in vars(self).values()))

    def sums(self, coef: np.ndarray) -> Sums:
        mix = np.concatenate([np.ones((len(coef), 1)), self.origin - coef], axis=1)
        scores, score, variance = mixed_scores(self.own, mix, self.frequency)
        return Sums(score, variance, self.slope, scores)


def _flat(grid: np.ndarray) -> np.ndarray:
    return grid.reshape(*grid.shape[:2], -1)

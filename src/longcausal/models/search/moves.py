"""One search of deletion, substitution and addition moves over a pool of terms.

Every move is first scored by weighted least squares around the current fit, which is exact for a
linear model and a score test for a logistic one. Only the most promising are refitted.
"""

from dataclasses import dataclass

import numpy as np

from longcausal.core.families import Family
from longcausal.core.glm import fit_glm
from longcausal.core.status import Status
from longcausal.models.search.pool import Pool

REFITS = 3
MAX_FAILED_REFITS = 50
# A logistic move is refitted if its screened loss is within this of the loss to beat.
SCREEN_MARGIN = 2.0
# A term enters only with this share of its variance left over by the rest of the model.
MIN_NEW_VARIANCE = 1e-8

TermSet = frozenset[int]


@dataclass(frozen=True)
class Model:
    """The searched `terms` of a fit, its linear predictor in every row, and its training loss."""

    terms: TermSet
    eta: np.ndarray
    loss: float
    status: Status = Status.OK


class Search:
    """The best model found of each size, on the rows whose `weights` are 1."""

    def __init__(
        self, pool: Pool, forced: TermSet, y: np.ndarray, family: Family, weights: np.ndarray
    ) -> None:
        self.pool, self.forced, self.y, self.family, self.weights = pool, forced, y, family, weights
        self.failed: set[TermSet] = set()
        self.moves: list[tuple[str, Model]] = []
        self._losses: dict[TermSet, float] = {}
        self.best = [self._fit(frozenset(), None)]

    def run(self, max_terms: int) -> None:
        """Delete or substitute where that beats the best model of its size; otherwise add."""
        current = self.best[0]
        while True:
            screen = _Screen(self, current)
            for kind in ("deletion", "substitution", "addition"):
                size = len(current.terms) + {"deletion": -1, "substitution": 0, "addition": 1}[kind]
                if not 0 < size <= max_terms:
                    continue
                record = self.best[size].loss if size < len(self.best) else np.inf
                record -= 1e-10 * self.best[0].loss  # rounding must not count as progress
                target = np.inf if kind == "addition" else record
                if moved := self._best_move(screen, kind, target):
                    break
            else:
                return
            current = moved
            self.moves.append((kind, current))
            if current.loss < record:
                self.best[size : size + 1] = [current]

    def _best_move(self, screen: "_Screen", kind: str, target: float) -> Model | None:
        """Refit the moves that screen best, and return the best if its loss is below `target`."""
        kept, losses = screen.moves(kind)
        margin = 0.0 if self.family.linear else SCREEN_MARGIN
        fitted: list[Model] = []
        for move in np.argsort(losses, axis=None, kind="stable")[: REFITS + MAX_FAILED_REFITS]:
            row, added = divmod(int(move), losses.shape[1])
            if not losses[row, added] < target + margin or len(fitted) == REFITS:
                break
            terms = kept[row] if kind == "deletion" else kept[row] | {added}
            if terms in self.failed or self._losses.get(terms, -np.inf) >= target:
                continue
            if (model := self._fit(terms, screen.current)).status == Status.OK:
                fitted.append(model)
                target = min(target, np.nextafter(model.loss, np.inf))
        best = min(fitted, key=lambda model: model.loss, default=None)
        return best if best and best.loss < target else None

    def _fit(self, terms: TermSet, near: Model | None) -> Model:
        columns = self.pool.columns[self.pool.columns_of(self.forced | terms)]
        design, y, weights = columns.T[None], self.y[None], self.weights[None]
        start = None
        if near and not self.family.linear:
            weighted = columns * self.weights * self.family.variance(self.family.mean(near.eta))
            start = np.linalg.lstsq(weighted @ columns.T, weighted @ near.eta)[0]
        solution = fit_glm(design, y, self.family, weights, start=start)
        eta = solution.coef[0] @ columns
        model = Model(terms, eta, self.weights @ self.family.loss(eta, self.y), solution.status[0])
        self._losses[terms] = model.loss
        if model.status != Status.OK:
            self.failed.add(terms)
        return model


class _Screen:
    """The quadratic approximation of the loss around one model."""

    def __init__(self, search: Search, current: Model) -> None:
        self.pool, self.forced, self.current = search.pool, search.forced, current
        slope, curvature = search.family.loss_derivatives(current.eta, search.y)
        weights, columns = search.weights * curvature, self.pool.columns
        self.inside = self.pool.columns_of(self.forced | current.terms)
        self.cross = (columns[self.inside] * weights) @ columns.T
        self.right = columns @ (weights * current.eta - search.weights * slope)
        self.groups = list(self.pool.groups())
        self.grams = []
        for group in self.groups:
            block = columns[group[0, 0] : group[-1, -1] + 1].reshape(*group.shape, -1)
            self.grams.append(
                np.einsum("tin,tin,n->ti", block, block, weights)[..., None]
                if group.shape[1] == 1
                else (block * weights) @ block.swapaxes(1, 2)
            )
        self.level = current.loss + self._explained(current.terms)[0]

    def moves(self, kind: str) -> tuple[list[TermSet], np.ndarray]:
        """The sets of terms that stay, and the loss of each (set, added term)."""
        terms = self.current.terms
        kept = [terms] if kind == "addition" else [terms - {term} for term in sorted(terms)]
        kept = [rest for rest in kept if rest.isdisjoint(self.pool.unsupported(self.forced | rest))]
        if kind == "deletion":
            return kept, np.array([[self.level - self._explained(rest)[0]] for rest in kept])
        losses = np.array([self._losses_on_adding(rest) for rest in kept])
        losses[:, list(terms)] = np.inf
        return kept, losses

    def _explained(self, terms: TermSet) -> tuple[float, np.ndarray, np.ndarray]:
        """The loss that these terms remove, and the pool and the response in their basis."""
        columns = self.pool.columns_of(self.forced | terms)
        cross = self.cross[np.searchsorted(self.inside, columns)]
        whiten = np.linalg.inv(np.linalg.cholesky(cross[:, columns]))
        fitted = whiten @ self.right[columns]
        return 0.5 * fitted @ fitted, whiten @ cross, fitted

    def _losses_on_adding(self, terms: TermSet) -> np.ndarray:
        explained, spanned, fitted = self._explained(terms)
        score = self.right - fitted @ spanned
        gains = []
        for group, gram in zip(self.groups, self.grams, strict=True):
            scale = 1 / np.sqrt(np.maximum(np.diagonal(gram, axis1=1, axis2=2), 1e-300))
            known = spanned.T[group]
            rest = (gram - known @ known.swapaxes(1, 2)) * scale[:, None] * scale[..., None]
            spectrum, axes = np.linalg.eigh(rest)
            along = np.einsum("tij,ti->tj", axes, score[group] * scale)
            gain = 0.5 * (along**2 / np.maximum(spectrum, MIN_NEW_VARIANCE)).sum(axis=1)
            gains.append(np.where(spectrum[:, 0] > MIN_NEW_VARIANCE, gain, -np.inf))
        losses = self.level - explained - np.concatenate(gains)
        losses[self.pool.unsupported(self.forced | terms)] = np.inf
        return losses

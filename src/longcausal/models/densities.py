"""Maximum likelihood for a `Form`, from the density and scores of the law that is drawn."""

from dataclasses import dataclass

import numpy as np

from longcausal.core.glm import least_squares
from longcausal.core.linalg import blocks, gram, members, predict, project
from longcausal.core.solver import Solution, join, newton
from longcausal.models.forms import Form
from longcausal.models.laws import ConditionalLaw
from longcausal.models.likelihoods import by_parameter

NUDGE = 1e-5


@dataclass(frozen=True)
class ByDensity:
    """A `Likelihood`. Second derivatives are central differences of the law's scores."""

    form: Form

    @property
    def predictors(self) -> int:
        return self.form.predictors

    @property
    def extras(self) -> tuple[str, ...]:
        return self.form.extras

    @property
    def units(self) -> list[float]:
        return [self.form.unit] * self.predictors + [1.0] * len(self.extras)

    def point(self, design: np.ndarray, coef: np.ndarray) -> list[np.ndarray]:
        """Each row's linear predictors, then the extras."""
        width = design.shape[-1]
        eta = [predict(design, coef[:, k * width :][:, :width]) for k in range(self.predictors)]
        return eta + [extra[:, None] for extra in coef.T[self.predictors * width :]]

    def law(self, point: list[np.ndarray]) -> ConditionalLaw:
        return self.form.law(point[: self.predictors], point[self.predictors :])

    def slopes(self, point: list[np.ndarray], response: np.ndarray) -> np.ndarray:
        """The log density's slopes, as (batch, rows, k)."""
        with np.errstate(all="ignore"):
            slopes, extras = self.law(point).score(response)
        return np.stack(np.broadcast_arrays(*slopes, *extras), axis=-1)

    def bends(self, point: list[np.ndarray], response: np.ndarray) -> np.ndarray:
        """Minus its second derivatives, as (batch, rows, k, k)."""

        def moved(k: int, by: float) -> np.ndarray:
            return self.slopes([*point[:k], point[k] + by, *point[k + 1 :]], response)

        nudges = enumerate(NUDGE * np.array(self.units))
        bends = np.stack([(moved(k, -by) - moved(k, by)) / (2 * by) for k, by in nudges], axis=-1)
        return (bends + bends.swapaxes(-1, -2)) / 2

    def summed(self, design: np.ndarray, bends: np.ndarray) -> np.ndarray:
        """The information on the parameters."""
        width, sides = design.shape[-1], range(bends.shape[-1])
        padded = np.concatenate([design, np.ones_like(design[..., :1])], axis=-1)
        own = [slice(width) if k < self.predictors else slice(width, None) for k in sides]
        return np.block(
            [[gram(padded, bends[..., j, k])[:, own[j], own[k]] for k in sides] for j in sides]
        )

    def fit(
        self,
        design: np.ndarray,
        response: np.ndarray,
        weights: np.ndarray,
        start: np.ndarray | None,
    ) -> Solution:
        size = max(len(design), len(response), len(weights))
        first = self._guess(design, response, weights) if start is None else start
        first = np.broadcast_to(first, (size, first.shape[-1]))
        whole = _MinusLogLikelihood(self, design, response, weights)
        parts = blocks(size, design.shape[1] * len(self.units) ** 2)
        return join([newton(whole.select(p), first[p], safe_step=0.01) for p in parts])

    def _guess(self, design: np.ndarray, response: np.ndarray, weights: np.ndarray) -> np.ndarray:
        with np.errstate(all="ignore"):
            working = self.form.working(response)
            weights = weights * np.isfinite(working)
            working = np.where(np.isfinite(working), working, 0.0)
            coef = least_squares(design, working, weights).coef
            squares = (weights * (working - predict(design, coef)) ** 2).sum(-1) / weights.sum(-1)
            extras = [0.5 * np.log(squares) * (name == "log sd") for name in self.extras]
        return np.nan_to_num(np.column_stack([*[0 * coef] * (self.predictors - 1), coef, *extras]))

    def equations(
        self, design: np.ndarray, response: np.ndarray, coef: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        point = self.point(design, coef)
        scores = by_parameter(self.slopes(point, response), design, self.predictors)
        return scores, self.summed(design, self.bends(point, response))

    def curvature(self, design: np.ndarray, response: np.ndarray, coef: np.ndarray) -> np.ndarray:
        return self.bends(self.point(design, coef), response)[0]

    def predict(self, design: np.ndarray, coef: np.ndarray) -> np.ndarray:
        return self.law(self.point(design, coef)).mean


@dataclass(frozen=True)
class _MinusLogLikelihood:
    model: ByDensity
    design: np.ndarray
    response: np.ndarray
    weights: np.ndarray

    def _weighted(self, values: np.ndarray) -> np.ndarray:
        """A row of weight zero may hold a value that the law cannot give."""
        weights = self.weights.reshape(self.weights.shape + (1,) * (values.ndim - 2))
        return np.where(weights == 0, 0.0, weights * values)

    def value(self, coef: np.ndarray) -> np.ndarray:
        law = self.model.law(self.model.point(self.design, coef))
        return -self._weighted(law.log_density(self.response)).sum(axis=-1)

    def derivatives(self, coef: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        model, point = self.model, self.model.point(self.design, coef)
        slopes = self._weighted(model.slopes(point, self.response))
        parts = [project(self.design, slopes[..., k]) for k in range(model.predictors)]
        gradient = np.hstack([*parts, slopes[..., model.predictors :].sum(axis=1)])
        hessian = model.summed(self.design, self._weighted(model.bends(point, self.response)))
        return -gradient, _positive(hessian)

    def reach(self, coef: np.ndarray) -> np.ndarray:
        pairs = zip(self.model.point(self.design, coef), self.model.units, strict=True)
        used = self.weights != 0
        return np.max([(np.abs(eta / unit) * used).max(axis=-1) for eta, unit in pairs], axis=0)

    def select(self, index: np.ndarray | slice) -> "_MinusLogLikelihood":
        arrays = self.design, self.response, self.weights
        return _MinusLogLikelihood(self.model, *(members(array, index) for array in arrays))


def _positive(hessian: np.ndarray) -> np.ndarray:
    """With every curvature made positive, since far from the maximum a step could go uphill."""
    root = np.sqrt(np.abs(np.diagonal(hessian, axis1=1, axis2=2)))
    scale = root[:, None] * root[..., None]
    values, vectors = np.linalg.eigh(np.nan_to_num(hessian / scale, posinf=0.0, neginf=0.0))
    return (vectors * np.abs(values)[:, None]) @ vectors.swapaxes(1, 2) * scale

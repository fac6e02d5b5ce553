"""How a response depends on its linear predictors, for fitting a batch of regressions.

Parameters are the coefficients, predictor by predictor, and then the `extras`.
"""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from longcausal.core.families import GAUSSIAN, Family, get_family
from longcausal.core.glm import fit_glm, glm_equations, least_squares
from longcausal.core.linalg import predict
from longcausal.core.multinomial import fit_multinomial, level_probabilities, multinomial_equations
from longcausal.core.solver import Solution

# A variable that its model predicts exactly, such as age, keeps this much relative noise.
SMALLEST_SD = 1e-9


class Likelihood(Protocol):
    """Arrays have the shapes of `fit_glm`."""

    @property
    def predictors(self) -> int: ...

    @property
    def extras(self) -> tuple[str, ...]: ...

    def fit(
        self,
        design: np.ndarray,
        response: np.ndarray,
        weights: np.ndarray,
        start: np.ndarray | None,
    ) -> Solution: ...

    def equations(
        self, design: np.ndarray, response: np.ndarray, coef: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Each row's score (batch, rows, parameters), and the information."""

    def curvature(self, design: np.ndarray, response: np.ndarray, coef: np.ndarray) -> np.ndarray:
        """For a batch of one, each row's information (rows, k, k) on its predictors and extras."""

    def predict(self, design: np.ndarray, coef: np.ndarray) -> np.ndarray: ...


@dataclass(frozen=True, eq=False)
class Glm:
    """A family's mean. The `offset` (1, rows) belongs to the rows that are fitted."""

    family: Family
    offset: np.ndarray | None = None
    predictors = 1
    extras = ()

    def fit(
        self,
        design: np.ndarray,
        response: np.ndarray,
        weights: np.ndarray,
        start: np.ndarray | None,
    ) -> Solution:
        return fit_glm(design, response, self.family, weights, offset=self.offset, start=start)

    def equations(
        self, design: np.ndarray, response: np.ndarray, coef: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        ones = np.ones_like(response)
        return glm_equations(design, response, self.family, coef, ones, self.offset)

    def curvature(self, design: np.ndarray, response: np.ndarray, coef: np.ndarray) -> np.ndarray:
        eta = predict(design, coef) + (0.0 if self.offset is None else self.offset)
        return self.family.loss_derivatives(eta, response)[1][0, :, None, None]

    def predict(self, design: np.ndarray, coef: np.ndarray) -> np.ndarray:
        return self.family.mean(predict(design, coef))


class MeanAndSpread:
    """A normal law with one standard deviation."""

    predictors = 1
    extras = ("log sd",)

    def fit(
        self,
        design: np.ndarray,
        response: np.ndarray,
        weights: np.ndarray,
        start: np.ndarray | None,
    ) -> Solution:
        fit = least_squares(design, response, weights)
        with np.errstate(all="ignore"):
            squares = (response - predict(design, fit.coef)) ** 2 + (SMALLEST_SD * response) ** 2
            log_sd = 0.5 * np.log((weights * squares).sum(axis=-1) / weights.sum(axis=-1))
        return Solution(np.column_stack([fit.coef, log_sd]), fit.status, fit.last)

    def equations(
        self, design: np.ndarray, response: np.ndarray, coef: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        scores, information = Glm(GAUSSIAN).equations(design, response, coef[:, :-1])
        squares = ((response - self.predict(design, coef)) / np.exp(coef[:, -1:])) ** 2
        spread = squares - squares.mean(axis=-1, keepdims=True)
        information = np.pad(information, [(0, 0), (0, 1), (0, 1)])
        information[:, -1, -1] = 2 * response.shape[-1]
        return np.concatenate([scores, spread[..., None]], axis=-1), information

    def curvature(self, design: np.ndarray, response: np.ndarray, coef: np.ndarray) -> np.ndarray:
        return np.broadcast_to(np.diag([1.0, 2.0]), (response.shape[-1], 2, 2))

    def predict(self, design: np.ndarray, coef: np.ndarray) -> np.ndarray:
        return predict(design, coef[:, :-1])


@dataclass(frozen=True)
class Categories:
    """A multinomial logistic law of codes below `levels`."""

    levels: int
    extras = ()

    @property
    def predictors(self) -> int:
        return self.levels - 1

    def fit(
        self,
        design: np.ndarray,
        response: np.ndarray,
        weights: np.ndarray,
        start: np.ndarray | None,
    ) -> Solution:
        return fit_multinomial(design, response, self.levels, weights, start=start)

    def equations(
        self, design: np.ndarray, response: np.ndarray, coef: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        return multinomial_equations(design, response, coef, np.ones_like(response))

    def curvature(self, design: np.ndarray, response: np.ndarray, coef: np.ndarray) -> np.ndarray:
        p = level_probabilities(design, coef)[0, :, 1:]
        return p[:, :, None] * (np.eye(self.predictors) - p[:, None, :])

    def predict(self, design: np.ndarray, coef: np.ndarray) -> np.ndarray:
        """Each level's probability, as (batch, rows, levels)."""
        return level_probabilities(design, coef)


def by_parameter(slopes: np.ndarray, design: np.ndarray, predictors: int) -> np.ndarray:
    """Slopes (..., k) in the predictors and extras, as slopes in the parameters."""
    coefficients = slopes[..., :predictors, None] * design[..., None, :]
    flat = coefficients.reshape(*coefficients.shape[:-2], -1)
    return np.concatenate([flat, slopes[..., predictors:]], axis=-1)


def likelihood_of(law: str, levels: int) -> Likelihood:
    """The likelihood by which a law is fitted. A discrete one has `levels`, held as codes."""
    if law == "gaussian":
        return MeanAndSpread()
    if law == "poisson" or levels == 2:
        return Glm(get_family("poisson" if law == "poisson" else "binomial"))
    return Categories(levels)

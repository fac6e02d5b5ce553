"""The paper's data-generating laws, as worlds of the diagnostic."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import reduce
from operator import mul

import numpy as np

from longcausal.core.linalg import expit, predict, stack_columns
from longcausal.core.streams import Streams
from longcausal.diagnostics.positivity.draws import Sample
from longcausal.diagnostics.positivity.outcome import fit_outcome
from longcausal.diagnostics.positivity.point import PointWorld, fitted_chances
from longcausal.diagnostics.positivity.target import Target
from longcausal.estimators.msm.kernel import Copies
from longcausal.models.laws import Noise
from longcausal.models.regression import Conditioned


def _design(terms: Iterable[str], columns: Mapping[str, np.ndarray]) -> np.ndarray:
    """A (1, rows, terms) design of an intercept and of products such as "w1:w3"."""
    products = (reduce(mul, (columns[name] for name in term.split(":"))) for term in terms)
    return stack_columns(1.0, *(np.asarray(column)[None] for column in products))


def _terms(model: str) -> list[str]:
    return model.split("+")


@dataclass(frozen=True)
class Law:
    """Covariates w1 to w3 are uniform from `low` to 1, and w1 is the effect modifier V.

    `treatment` (logistic) and `outcome` (linear, with standard normal noise) are each a model,
    such as "w1+w1:w3", and its coefficients after the intercept's. `truth` belongs to `structural`.
    """

    n: int
    low: float
    treatment: tuple[str, Sequence[float]]
    outcome: tuple[str, Sequence[float]]
    structural: str
    truth: Sequence[float]
    stabilised: bool = False
    candidates: Sequence[str] = ()

    @property
    def rows(self) -> int:
        return self.n

    @property
    def transform(self) -> np.ndarray:
        return np.eye(len(self.truth))

    def covariates(self, streams: Streams) -> dict[str, np.ndarray]:
        drawn = np.hstack([rng.uniform(self.low, 1, (3, self.n)) for rng in streams])
        return dict(zip(("w1", "w2", "w3"), drawn, strict=True))

    def on(self, covariates: Mapping[str, np.ndarray]) -> PointWorld:
        """The true models, for a population with these covariates."""
        copied = {name: np.tile(values, 2) for name, values in covariates.items()}
        copied["a"] = np.repeat([0.0, 1.0], len(covariates["w1"]))
        copies = Copies(
            2,
            _design(_terms(self.structural), copied),
            _design(_terms(self.outcome[0]), copied),
            _design(["w1"], copied) if self.stabilised else None,
        )
        model, coef = self.treatment
        designs = {m: _design(_terms(m), covariates) for m in {model, *self.candidates}}
        treated = expit(predict(designs[model], np.array([coef])))[0]
        means = predict(copies.predictors, np.array([self.outcome[1]]))[0]
        chances = np.array([1 - treated, treated])
        return PointWorld(
            copies, self.transform, designs, chances, means, Noise("gaussian"), Target()
        )

    def draw(self, streams: Streams) -> Sample:
        """Studies from the law itself, each with new covariates."""
        rows = np.arange(len(streams) * self.n).reshape(-1, self.n)
        return self.on(self.covariates(streams)).on_rows(rows, streams)

    def fitted(self, rng: np.random.Generator, generating: str) -> PointWorld:
        """The world fitted to one sample, with treatment from the model `generating`."""
        world = self.on(self.covariates([rng]))
        treated = (rng.random(self.n) < world.chances[1]).astype(np.intp)
        taken = np.arange(self.n) + self.n * treated
        outcome = world.noise.draw(world.means[None, taken], [rng])[0]
        predictors = world.copies.predictors
        regression, noise = fit_outcome("gaussian", Conditioned.of(predictors[0, taken]), outcome)
        return replace(
            world,
            chances=fitted_chances(world.designs[generating], treated, 2),
            means=regression.predict(predictors)[0],
            noise=noise,
        )


def main_law(n: int, gamma: float, intercept: float = -1, stabilised: bool = False) -> Law:
    """Simulations 1 to 3. The larger `gamma`, the rarer is treatment where w2 is large."""
    return Law(
        n,
        low=0,
        treatment=("w1+w2+w1:w3", (intercept, 1, -gamma, 1)),
        outcome=("a+w1+a:w1+w2+w1:w3", (-1, 1, 1, 1, 1, 1)),
        structural="a+w1+a:w1",
        truth=(-0.5, 1, 1.5, 1),
        stabilised=stabilised,
    )


def selection_law(slope: float) -> Law:
    """Simulation 4, with this coefficient on w3 in the treatment model."""
    return Law(
        2000,
        low=-1,
        treatment=("w1+w3", (1, 1, slope)),
        outcome=("a+w1+w2+w3", (-1, 1, 1, 1, 1)),
        structural="a+w1",
        truth=(-1, 1, 1),
        stabilised=True,
        candidates=("w1+w3", "w1+w2+w3", "w1+w2"),
    )

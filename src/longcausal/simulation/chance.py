"""Sources of random variables, so that a world written once can be sampled or summed over."""

from dataclasses import dataclass
from math import factorial
from typing import Protocol

import numpy as np

# Enough for a Poisson mean below 1, whose tail beyond holds under 1e-11.
COUNTS = 14


class Chance(Protocol):
    """One value a subject, or every value with its probability."""

    def normal(self, last: bool = False) -> np.ndarray:
        """A standard normal. Nothing but the outcome itself depends on the `last` one."""

    def coin(self, probability: np.ndarray | float) -> np.ndarray: ...

    def count(self, mean: np.ndarray | float) -> np.ndarray:
        """A Poisson variable."""


@dataclass(frozen=True)
class Sampling:
    rng: np.random.Generator
    subjects: int

    def normal(self, last: bool = False) -> np.ndarray:
        return self.rng.standard_normal(self.subjects)

    def coin(self, probability: np.ndarray | float) -> np.ndarray:
        return self.rng.random(self.subjects) < probability

    def count(self, mean: np.ndarray | float) -> np.ndarray:
        return self.rng.poisson(mean, self.subjects)


class Enumeration:
    """Each new variable takes all its values along a new leading axis, a normal one at `nodes`
    Gauss-Hermite nodes. `mass` is the probability of each history."""

    def __init__(self, nodes: int = 20) -> None:
        self.nodes, self.mass = nodes, np.ones(())

    def _along_new_axis(self, values: np.ndarray) -> np.ndarray:
        return values.reshape(-1, *[1] * self.mass.ndim)

    def normal(self, last: bool = False) -> np.ndarray:
        # Two nodes are exact for the last outcome, which enters at most squared.
        nodes, weights = np.polynomial.hermite_e.hermegauss(2 if last else self.nodes)
        values = self._along_new_axis(nodes)
        self.mass = self.mass * self._along_new_axis(weights / weights.sum())
        return values

    def coin(self, probability: np.ndarray | float) -> np.ndarray:
        values = self._along_new_axis(np.array([False, True]))
        self.mass = self.mass * np.where(values, probability, 1 - probability)
        return values

    def count(self, mean: np.ndarray | float) -> np.ndarray:
        values = self._along_new_axis(np.arange(COUNTS))
        orders = self._along_new_axis(np.array([factorial(k) for k in range(COUNTS)]))
        self.mass = self.mass * np.exp(-mean) * mean**values / orders
        return values

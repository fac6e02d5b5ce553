"""The distribution of one variable given the past: how it is drawn and differentiated."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from longcausal.core.linalg import expit
from longcausal.core.streams import Streams

DISCRETE = ("binomial", "multinomial")
MAX_COUNT_MEAN = 1e9

# Slopes in each linear predictor, and in any further parameter.
Slopes = tuple[list[Any], list[Any]]


class ConditionalLaw(Protocol):
    """Its parameters and values broadcast to (batch, units)."""

    @property
    def mean(self) -> Any: ...

    def draw(self, streams: Streams, units: int) -> np.ndarray: ...

    def log_density(self, value: Any) -> Any: ...

    def score(self, value: Any) -> Slopes:
        """Those of the log density."""

    def mean_slopes(self) -> Slopes: ...


def _filled(streams: Streams, units: int, method: str) -> np.ndarray:
    drawn = np.empty((len(streams), units))
    for rng, row in zip(streams, drawn, strict=True):
        getattr(rng, method)(out=row)
    return drawn


def uniform(streams: Streams, units: int) -> np.ndarray:
    return _filled(streams, units, "random")


@dataclass(frozen=True)
class Discrete:
    """Takes `support[k]` with probability `shares[k - 1]`, and `support[0]` otherwise."""

    support: Sequence[float]
    shares: Sequence[Any]

    @classmethod
    def of(cls, support: Sequence[float], predictors: Sequence[np.ndarray]) -> "Discrete":
        if len(predictors) == 1:
            return cls(support, [expit(predictors[0])])
        top = np.maximum(np.maximum.reduce(np.broadcast_arrays(*predictors)), 0.0)
        odds = [np.exp(eta - top) for eta in predictors]
        total = np.exp(-top) + sum(odds)
        return cls(support, [value / total for value in odds])

    @property
    def probabilities(self) -> list[Any]:
        return [np.maximum(1.0 - sum(self.shares), 0.0), *self.shares]

    @property
    def mean(self) -> Any:
        first, *others = self.support
        return first + sum((v - first) * p for v, p in zip(others, self.shares, strict=True))

    def draw(self, streams: Streams, units: int) -> np.ndarray:
        left = uniform(streams, units)
        if list(self.support) == [0, 1]:
            return (left < self.shares[0]).astype(float)
        value: Any = self.support[0]
        for level, share in zip(self.support[1:], self.shares, strict=True):
            value = np.where((left >= 0) & (left < share), level, value)
            left = left - share
        return value

    def log_density(self, value: Any) -> Any:
        pairs = zip(self.support, self.probabilities, strict=True)
        return np.log(sum((value == level) * share for level, share in pairs))

    def score(self, value: Any) -> Slopes:
        return [(value == v) - p for v, p in zip(self.support[1:], self.shares, strict=True)], []

    def mean_slopes(self) -> Slopes:
        mean = self.mean
        return [p * (v - mean) for v, p in zip(self.support[1:], self.shares, strict=True)], []


@dataclass(frozen=True)
class Normal:
    mean: Any
    sd: Any

    def draw(self, streams: Streams, units: int) -> np.ndarray:
        return self.mean + self.sd * _filled(streams, units, "standard_normal")

    def log_density(self, value: Any) -> Any:
        return -0.5 * ((value - self.mean) / self.sd) ** 2 - np.log(self.sd * np.sqrt(2 * np.pi))

    def score(self, value: Any) -> Slopes:
        standard = (value - self.mean) / self.sd
        return [standard / self.sd], [standard**2 - 1]

    def mean_slopes(self) -> Slopes:
        return [1.0], []


@dataclass(frozen=True)
class Poisson:
    mean: np.ndarray

    def draw(self, streams: Streams, units: int) -> np.ndarray:
        """By inversion, so that regimes and bootstrap draws can share their random numbers."""
        return self.quantile(uniform(streams, units))

    def quantile(self, u: np.ndarray) -> np.ndarray:
        from scipy.special import gammaln, ndtri, pdtr, xlogy

        mean = np.where(self.mean < MAX_COUNT_MEAN, self.mean, np.nan)
        u, mean = np.broadcast_arrays(u.clip(1e-12, 1 - 1e-12), mean)
        z = ndtri(u)
        # Start a little below the quantile's normal approximation, then count up.
        below = mean + np.sqrt(mean) * z + (z**2 - 1) / 6 - 2 - z**2 / 4
        count = np.floor(np.maximum(below, 0.0)) * (mean > 5)
        mass = np.exp(xlogy(count, mean) - mean - gammaln(count + 1))
        total = np.where(count > 0, np.nan, mass)
        total[count > 0] = pdtr(count[count > 0], mean[count > 0])
        while (short := (total < u) & (mass > 1e-300)).any():
            count = count + short
            mass = mass * mean / np.maximum(count, 1) * short
            total = total + mass
        return count

    def log_density(self, value: Any) -> Any:
        from scipy.special import gammaln, xlogy

        return xlogy(value, self.mean) - self.mean - gammaln(value + 1)

    def score(self, value: Any) -> Slopes:
        return [value - self.mean], []

    def mean_slopes(self) -> Slopes:
        return [self.mean], []


@dataclass(frozen=True)
class Noise:
    """How outcomes scatter about their means: as 0/1, as counts, or normally with this `sd`."""

    law: str
    sd: float = 1.0

    def draw(self, mean: np.ndarray, streams: Streams) -> np.ndarray:
        """Outcomes about (batch, units) means."""
        if self.law == "gaussian":
            return Normal(mean, np.array(self.sd)).draw(streams, mean.shape[1])
        law = Poisson(mean) if self.law == "poisson" else Discrete((0, 1), [mean])
        return law.draw(streams, mean.shape[1])

"""Worlds with a known truth. Each draws (subjects, visits) arrays."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd
from scipy.special import expit, ndtr

from longcausal.simulation.scenarios import Arrays
from longcausal.validation.quadrature import GRID, normal_masses, normal_nodes
from longcausal.validation.survival import Rule, SurvivalWorld

Dropout = Literal["no", "chance", "arm-led", "moderate", "strong", "opposite"]

# The log odds of staying after a visit: a constant, and slopes in the arm, y and arm * y.
STAYING: dict[Dropout, tuple[float, float, float, float]] = {
    "no": (np.inf, 0, 0, 0),
    "chance": (2.2, 0, 0, 0),
    "arm-led": (2.5, -1, 0, 0),
    "moderate": (2, 0, -0.4, 0),
    "strong": (1.8, 0, -0.8, 0),
    "opposite": (1.8, 0, 0.5, -1),
}


def _seen(rng: np.random.Generator, dropout: Dropout, y: np.ndarray, arm: np.ndarray) -> np.ndarray:
    constant, by_arm, by_outcome, by_both = STAYING[dropout]
    chance = expit(constant + by_arm * arm + (by_outcome + by_both * arm) * y[:, :-1])
    stays = np.logical_and.accumulate(rng.random(chance.shape) < chance, axis=1)
    return np.column_stack([np.ones(len(y), dtype=bool), stays])


def _label(kind: str, subjects: int, visits: int, dropout: Dropout) -> str:
    label = f"{kind}, {subjects} x {visits}"
    return label if dropout == "no" else f"{label}, {dropout} dropout"


@dataclass(frozen=True)
class Sequential:
    """World L(g), in which treatment a moves the covariate x that confounds later treatment.

    With v and each e standard normal, and everything 0 before the first visit:

        x_t = 0.5 x_(t-1) - 0.5 a_(t-1) + 0.3 v + e
        P(a_t = 1) = expit(-0.2 + g x_t + 0.3 v + 0.8 a_(t-1) + feedback y_(t-1))
        y_t = a_t + x_t + 0.5 v + e

    Where `g` is None, a fair coin sets each treatment instead. One visit is a point treatment.
    A `dose` is continuous instead: a_t = g x_t + 0.2 v + 0.4 a_(t-1) + e.
    """

    g: float | None
    subjects: int
    visits: int = 3
    dropout: Dropout = "no"
    feedback: float = 0
    dose: bool = False

    @property
    def label(self) -> str:
        kind = "Coin" if self.g is None else f"{'Dose' if self.dose else 'L'}({self.g:g})"
        kind += " with feedback" * bool(self.feedback)
        return _label(kind, self.subjects, self.visits, self.dropout)

    @property
    def clean(self) -> bool:
        """Whether it is randomised, with no dropout that could bias an analysis."""
        return self.g is None and not any(STAYING[self.dropout][2:])

    def effect(self, lag: int) -> float:
        """Of one treatment on the outcome `lag` visits later."""
        return -(0.5**lag) if lag else 1.0

    @property
    def always(self) -> float:
        """The last mean under constant treatment. Under none it is 0."""
        return sum(map(self.effect, range(self.visits)))

    @property
    def if_positive(self) -> float:
        """The last mean if treatment is given whenever x is above 0."""
        mean, treated = 0.0, GRID > 0
        for v, chance in zip(*normal_nodes(), strict=True):
            moves = normal_masses(0.5 * GRID - 0.5 * treated + 0.3 * v)
            mass = normal_masses(0.3 * v)
            for _ in range(1, self.visits):
                mass = mass @ moves
            mean += chance * mass @ (treated + GRID)
        return float(mean)

    def draw(
        self, rng: np.random.Generator, regime: tuple[int, ...] | Rule | None = None
    ) -> Arrays:
        """The study as observed, or with every treatment set by a `regime`."""
        n = self.subjects
        v = rng.normal(size=n)
        x, a, y = np.zeros((3, n, self.visits + 1))
        for t in range(1, self.visits + 1):
            x[:, t] = 0.5 * x[:, t - 1] - 0.5 * a[:, t - 1] + 0.3 * v + rng.normal(size=n)
            past = -0.2 + 0.3 * v + 0.8 * a[:, t - 1] + self.feedback * y[:, t - 1]
            natural = rng.random(n) < (0.5 if self.g is None else expit(past + self.g * x[:, t]))
            if regime is not None:
                a[:, t] = regime(x[:, t], a[:, t - 1]) if callable(regime) else regime[t - 1]
            elif self.dose:
                a[:, t] = (self.g or 0) * x[:, t] + 0.2 * v + 0.4 * a[:, t - 1] + rng.normal(size=n)
            else:
                a[:, t] = natural
            y[:, t] = a[:, t] + x[:, t] + 0.5 * v + rng.normal(size=n)
        seen = _seen(rng, self.dropout, y[:, 1:], np.zeros((n, 1)))
        return {"v": v[:, None], "x": x[:, 1:], "a": a[:, 1:], "y": y[:, 1:], "seen": seen}


@dataclass(frozen=True)
class Trial:
    """A two-arm trial with an independent standard normal covariate x at each visit.

    The mean of y, or its log odds if `binary`, is 0.2 time + 0.3 arm time + 0.5 x, for time from
    0. A subject's errors, or their normal copula, have variance 2 and correlation 0.5.
    """

    subjects: int
    visits: int = 4
    dropout: Dropout = "no"
    binary: bool = False

    @property
    def label(self) -> str:
        kind = "Binary trial" if self.binary else "Trial"
        return _label(kind, self.subjects, self.visits, self.dropout)

    @property
    def clean(self) -> bool:
        return not any(STAYING[self.dropout][2:])

    @property
    def coefficients(self) -> dict[str, float]:
        return {"time": 0.2, "arm:time": 0.3, "x": 0.5}

    def draw(self, rng: np.random.Generator) -> Arrays:
        n, b = self.subjects, self.coefficients
        arm = rng.permutation(np.arange(n) % 2.0)[:, None]
        x = rng.normal(size=(n, self.visits))
        mean = (b["time"] + b["arm:time"] * arm) * np.arange(self.visits) + b["x"] * x
        error = rng.normal(size=(n, 1)) + rng.normal(size=x.shape)
        y = 1.0 * (ndtr(error / np.sqrt(2)) < expit(mean)) if self.binary else mean + error
        return {"arm": arm, "x": x, "y": y, "seen": _seen(rng, self.dropout, y, arm)}


@dataclass(frozen=True)
class Varied:
    """A point treatment whose effect, 1 + x, is larger in those who are likelier to get it.

    With x, v and e standard normal, P(a = 1) = expit(-0.7 + g x + 0.3 v), and
    y = a (1 + x) + x + 0.5 v + e.
    """

    g: float
    subjects: int
    visits = 1
    clean = False

    @property
    def label(self) -> str:
        return _label(f"Varied({self.g:g})", self.subjects, self.visits, "no")

    def propensity(self, x: np.ndarray, v: np.ndarray) -> np.ndarray:
        return expit(-0.7 + self.g * x + 0.3 * v)

    def effect(self, estimand: str) -> float:
        """The mean effect in everyone ("ate"), the treated ("att") or the overlap ("ato")."""
        v, chances = normal_nodes()
        p = self.propensity(GRID, v[:, None])
        tilt = {"ate": np.ones_like(p), "att": p, "ato": p * (1 - p)}[estimand]
        return float(np.average(1 + GRID, weights=chances @ tilt * normal_masses(0.0)))

    def draw(self, rng: np.random.Generator) -> Arrays:
        x, v, error = rng.normal(size=(3, self.subjects, 1))
        a = 1.0 * (rng.random(x.shape) < self.propensity(x, v))
        y = a * (1 + x) + x + 0.5 * v + error
        return {"v": v, "x": x, "a": a, "y": y, "seen": np.ones(x.shape, dtype=bool)}


@dataclass(frozen=True)
class Curved:
    """Treatment and the final outcome both rise with |x|, which no model linear in x can see.

    With u uniform from -2 to 2: x_t = u - 0.5 a_(t-1), P(a_t = 1) = expit(1.2 |x_t| - 1.3 +
    0.5 a_(t-1)), and y is the sum of a_t + |x_t| over both visits, plus a standard normal error.
    """

    subjects: int
    visits = 2
    clean = False
    # Always less never. A first treatment raises the mean of the second |x| from 1 to 17 / 16.
    always = 2 + 1 / 16

    @property
    def label(self) -> str:
        return _label("Curved", self.subjects, self.visits, "no")

    def draw(self, rng: np.random.Generator, regime: int | None = None) -> Arrays:
        n = self.subjects
        x, a = np.zeros((2, n, self.visits + 1))
        for t in range(1, self.visits + 1):
            x[:, t] = rng.uniform(-2, 2, n) - 0.5 * a[:, t - 1]
            natural = rng.random(n) < expit(1.2 * abs(x[:, t]) - 1.3 + 0.5 * a[:, t - 1])
            a[:, t] = natural if regime is None else regime
        y = np.full((n, self.visits), np.nan)
        y[:, -1] = (a + abs(x)).sum(axis=1) + rng.normal(size=n)
        return {"x": x[:, 1:], "a": a[:, 1:], "y": y, "seen": np.ones(y.shape, dtype=bool)}


World = Sequential | Trial | SurvivalWorld | Varied | Curved


def long_table(arrays: Arrays) -> pd.DataFrame:
    """One replicate as a user would hold it: a row for each visit that took place."""
    seen = arrays["seen"]
    subject, visit = np.nonzero(seen)
    columns = {k: np.broadcast_to(a, seen.shape)[seen] for k, a in arrays.items() if k != "seen"}
    return pd.DataFrame({"id": subject, "time": visit} | columns)

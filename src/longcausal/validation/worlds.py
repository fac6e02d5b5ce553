"""Worlds whose truth is known in closed form. Each draws (subjects, visits) arrays."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd
from scipy.special import expit, ndtr

from longcausal.simulation.scenarios import Arrays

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
    """

    g: float | None
    subjects: int
    visits: int = 3
    dropout: Dropout = "no"
    feedback: float = 0

    @property
    def label(self) -> str:
        kind = "Coin" if self.g is None else f"L({self.g:g})"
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

    def draw(self, rng: np.random.Generator, regime: tuple[int, ...] | None = None) -> Arrays:
        """The study as observed, or with every treatment set by a `regime`."""
        n = self.subjects
        v = rng.normal(size=n)
        x, a, y = np.zeros((3, n, self.visits + 1))
        for t in range(1, self.visits + 1):
            x[:, t] = 0.5 * x[:, t - 1] - 0.5 * a[:, t - 1] + 0.3 * v + rng.normal(size=n)
            past = -0.2 + 0.3 * v + 0.8 * a[:, t - 1] + self.feedback * y[:, t - 1]
            natural = rng.random(n) < (0.5 if self.g is None else expit(past + self.g * x[:, t]))
            a[:, t] = natural if regime is None else regime[t - 1]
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


World = Sequential | Trial


def long_table(arrays: Arrays) -> pd.DataFrame:
    """One replicate as a user would hold it: a row for each visit that took place."""
    seen = arrays["seen"]
    subject, visit = np.nonzero(seen)
    columns = {k: np.broadcast_to(a, seen.shape)[seen] for k, a in arrays.items() if k != "seen"}
    return pd.DataFrame({"id": subject, "time": visit} | columns)

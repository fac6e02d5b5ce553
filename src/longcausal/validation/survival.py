"""A world whose outcome is an event, with a competing event and censoring."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from scipy.special import expit

from longcausal.simulation.scenarios import Arrays
from longcausal.validation.quadrature import GRID, normal_masses

# From the covariate and the last treatment to this one.
Rule = Callable[[np.ndarray, Any], Any]
RULES: dict[str, Rule] = {
    "never": lambda x, last: 0,
    "always": lambda x, last: 1,
    "rule": lambda x, last: np.maximum(last, x > 0.5),
}


def _event(x: np.ndarray, a: Any) -> np.ndarray:
    return expit(-2.2 + 0.6 * x - 0.5 * a)


def _death(x: np.ndarray, a: Any) -> np.ndarray:
    return expit(-3 + 0.5 * x + 0.3 * a)


@dataclass(frozen=True)
class SurvivalWorld:
    """World S(g). With e standard normal, and everything 0 before the first period:

        x_t = memory x_(t-1) - 0.5 a_(t-1) + e
        P(a_t = 1) = expit(g x_t + 3.5 a_(t-1) - 1.5), without the -1.5 in the first period
        P(c_t = 1) = expit(-2.6 + 0.5 x_t - 0.3 a_t)
        P(d_t = 1) = expit(-3 + 0.5 x_t + 0.3 a_t)
        P(y_t = 1) = expit(-2.2 + 0.6 x_t - 0.5 a_t), where d_t = 0

    Censoring c is "marked" in a row that then has no outcome, or else the later rows are "absent".
    Where `g` is None, one fair coin sets the treatment for good, and censoring is by chance.
    """

    g: float | None
    subjects: int
    visits: int = 4
    censoring: Literal["marked", "absent"] = "marked"

    @property
    def label(self) -> str:
        kind = "Event trial" if self.g is None else f"S({self.g:g})"
        return f"{kind}, {self.subjects} x {self.visits}" + ", absent rows" * (not self.marked)

    @property
    def clean(self) -> bool:
        return self.g is None

    @property
    def marked(self) -> bool:
        return self.censoring == "marked"

    @property
    def memory(self) -> float:
        """Without it, the marginal hazard depends on the last two treatments alone, so that a
        structural model can be right. Leaving after a row needs it in order to cause a bias."""
        return 0.0 if self.marked else 0.5

    def risks(self, regime: str, eliminate: bool = False) -> np.ndarray:
        """By the end of each period, from the chances of x among those still free of both."""
        at_risk, found = {0: normal_masses(0.0)}, []
        for _ in range(self.visits):
            hazard, later = 0.0, {0: 0 * GRID, 1: 0 * GRID}
            for last, mass in at_risk.items():
                for a in (0, 1):
                    alive = mass * (RULES[regime](GRID, last) == a)
                    alive = alive * (1 if eliminate else 1 - _death(GRID, a))
                    hazard += alive @ _event(GRID, a)
                    moves = normal_masses(self.memory * GRID - 0.5 * a)
                    later[a] += (alive * (1 - _event(GRID, a))) @ moves
            at_risk = later
            found.append(hazard)
        return np.cumsum(found)

    def first_hazard(self, a: int) -> float:
        """The marginal hazard in the first period, among those without the competing event."""
        alive = normal_masses(0.0) * (1 - _death(GRID, a))
        return float(np.average(_event(GRID, a), weights=alive))

    def draw(self, rng: np.random.Generator, regime: str | None = None) -> Arrays:
        """The study as observed, or with everyone on a `regime` and nobody censored."""
        n = self.subjects
        x, a, c, d, y = np.zeros((5, n, self.visits + 1))
        for t in range(1, self.visits + 1):
            x[:, t] = self.memory * x[:, t - 1] - 0.5 * a[:, t - 1] + rng.normal(size=n)
            coin, lost, dies, falls = rng.random((4, n))
            if regime is not None:
                a[:, t] = RULES[regime](x[:, t], a[:, t - 1])
            elif self.g is None:
                a[:, t] = a[:, 1] if t > 1 else coin < 0.5
                c[:, t] = lost < expit(-2.6)
            else:
                a[:, t] = coin < expit(self.g * x[:, t] + 3.5 * a[:, t - 1] - 1.5 * (t > 1))
                c[:, t] = lost < expit(-2.6 + 0.5 * x[:, t] - 0.3 * a[:, t])
            d[:, t] = dies < _death(x[:, t], a[:, t])
            y[:, t] = (falls < _event(x[:, t], a[:, t])) * (1 - d[:, t])
        columns = {"x": x, "a": a, "d": d, "y": y}
        if self.marked:
            columns |= {"c": c, "d": np.where(c, np.nan, d), "y": np.where(c, np.nan, y)}
        seen = np.cumsum(c + d + y, axis=1)[:, :-1] == 0
        return {name: values[:, 1:] for name, values in columns.items()} | {"seen": seen}

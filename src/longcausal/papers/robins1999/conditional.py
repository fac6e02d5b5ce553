"""Section 7: what conditional logistic regression converges to. These worlds are ours.

Each pair has a normal intercept that raises both illness and stress, which comparisons within a
pair are meant to remove. The fitted model is always the true one.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.optimize import root
from statsmodels.discrete.conditional_models import ConditionalLogit

from longcausal.core.errors import ConvergenceError
from longcausal.core.linalg import expit
from longcausal.simulation.chance import Chance, Enumeration

DAYS, EFFECT = 5, 0.5


@dataclass(frozen=True)
class PairWorld:
    """Log odds ratios for a day's illness: of the next day's, and of that day's stress."""

    persistence: float
    feedback: float

    @property
    def truth(self) -> dict[str, float]:
        lagged = {"illness_lag1": self.persistence} if self.persistence else {}
        return {"stress_lag1": EFFECT, **lagged}

    def unfold(self, chance: Chance) -> list[np.ndarray]:
        """Illness, stress, illness and so on, ending with the last day's illness."""
        own = chance.normal()
        series = [chance.coin(expit(own - 1.5))]
        for _ in range(DAYS - 1):
            ill = series[-1]
            stress = chance.coin(expit(own - 1.0 + self.feedback * ill))
            eta = own - 1.5 + EFFECT * stress + self.persistence * ill
            series += [stress, chance.coin(expit(eta))]
        return series

    def model(self, series: np.ndarray) -> ConditionalLogit:
        """For (pairs, 2 * DAYS - 1) histories, each with both ill and well days after the first."""
        lags = {"stress_lag1": series[:, 1::2], "illness_lag1": series[:, :-1:2]}
        design = np.column_stack([lags[term].ravel() for term in self.truth])
        pair = np.repeat(np.arange(len(series)), DAYS - 1)
        return ConditionalLogit(series[:, 2::2].ravel(), design, groups=pair)


WORLDS = {
    "neither": PairWorld(0.0, 0.0),
    "persistence": PairWorld(1.5, 0.0),
    "feedback": PairWorld(0.0, 1.0),
    "both": PairWorld(1.5, 1.0),
}


def informative(series: np.ndarray) -> np.ndarray:
    """A pair that is always ill, or never, adds nothing to the conditional likelihood."""
    return np.ptp(series[:, 2::2], axis=1) > 0


def limit(world: PairWorld) -> np.ndarray:
    """The root of the conditional score, summed over every history by its probability."""
    chance = Enumeration()
    series = np.column_stack([v.ravel() for v in np.broadcast_arrays(*world.unfold(chance))])
    used = informative(1.0 * series)
    model, mass = world.model(1.0 * series[used]), chance.mass.sum(axis=-1).ravel()[used]
    found = root(
        lambda coef: mass @ np.array([model.score_grp(g, coef) for g in range(len(mass))]),
        list(world.truth.values()),
    )
    if not found.success:
        raise ConvergenceError(f"The expected conditional score has no root in {world}.")
    return found.x


def limits() -> pd.DataFrame:
    rows = [
        (name, term, truth, value)
        for name, world in WORLDS.items()
        for (term, truth), value in zip(world.truth.items(), limit(world), strict=True)
    ]
    return pd.DataFrame(rows, columns=["world", "term", "truth", "limit"])

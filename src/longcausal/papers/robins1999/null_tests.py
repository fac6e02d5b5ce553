"""Section 6.1: which tests of "stress has no effect" are valid. These worlds are ours.

A study has three days and tests the last day's illness. A child's unrecorded frailty raises both
illness and a second day's symptom, which the first day's stress also raises. Every regression
has an intercept for each stratum of what it adjusts for, so none fails by misspecification.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import stats

from longcausal.core.families import BINOMIAL
from longcausal.core.glm import fit_glm
from longcausal.core.linalg import expit, predict
from longcausal.core.measures import proportion
from longcausal.core.streams import stream
from longcausal.simulation.chance import Enumeration

PAIRS, REPLICATES, LEVEL = 2000, 2000, 0.05
# What each regression adjusts for, and what it tests.
REGRESSIONS = {
    "5": (["illness2"], ["stress1", "stress2"]),
    "21": (["illness2", "symptom2"], ["stress1", "stress2"]),
    "one_lag": (["illness2", "symptom2", "stress1"], ["stress2"]),
}


@dataclass(frozen=True)
class SymptomWorld:
    """Log odds ratios: of illness for stress one and two days before, and of stress for the
    symptom, without which condition 23 is true."""

    next_day: float = 0.0
    delayed: float = 0.0
    confounding: float = 1.5

    def histories(self) -> tuple[pd.DataFrame, np.ndarray]:
        """Everything that a study can record of a pair, and its probability."""
        chance = Enumeration()
        frail, stress1 = chance.coin(0.5), chance.coin(0.5)
        base = -1.5 + 2.0 * frail
        illness2 = chance.coin(expit(base + self.next_day * stress1))
        symptom2 = chance.coin(expit(-2.5 + 3.0 * frail + 2.0 * stress1))
        stress2 = chance.coin(expit(-1.0 + 0.5 * illness2 + self.confounding * symptom2))
        illness3 = chance.coin(expit(base + self.next_day * stress2 + self.delayed * stress1))
        columns = {"stress1": stress1, "illness2": illness2, "symptom2": symptom2}
        columns |= {"stress2": stress2, "illness3": illness3}
        mass = chance.mass.sum(axis=-1, keepdims=True)
        table = {name: np.broadcast_to(v, mass.shape).ravel() for name, v in columns.items()}
        return pd.DataFrame(table, dtype=float), mass.ravel()


WORLDS = {
    "null": SymptomWorld(),
    "null_23": SymptomWorld(confounding=0.0),
    "delayed": SymptomWorld(delayed=0.7),
    "next_day": SymptomWorld(next_day=0.7),
}


def _strata(table: pd.DataFrame, columns: Sequence[str]) -> np.ndarray:
    return pd.get_dummies(table.groupby(list(columns)).ngroup(), dtype=float).to_numpy()


def likelihood_ratio(table: pd.DataFrame, counts: np.ndarray, test: str) -> np.ndarray:
    """The statistic in each study, a row of `counts` of the histories; NaN if a fit fails."""
    given, added = REGRESSIONS[test]
    base, outcome, losses = _strata(table, given), table["illness3"].to_numpy()[None], []
    for design in (base[None], np.hstack([base, table[added]])[None]):
        eta = predict(design, fit_glm(design, outcome, BINOMIAL, counts).coef)
        losses.append((counts * BINOMIAL.loss(eta, outcome)).sum(axis=-1))
    return 2 * (losses[0] - losses[1])


def g_formula(table: pd.DataFrame, counts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Formula 24 with observed shares: always less never stressed, and its variance."""
    strata, outcome = _strata(table, ["illness2", "symptom2"]), table["illness3"].to_numpy()
    alike, effect, influence = strata @ strata.T, np.zeros(()), np.zeros(())
    for sign, level in ((1, 1), (-1, 0)):
        began = table["stress1"].to_numpy() == level
        kept = began & (table["stress2"].to_numpy() == level)
        starters, followers = (counts @ began)[:, None], (counts * kept) @ alike
        risk = (counts * kept * outcome) @ alike / followers
        mean = (counts * began * risk).sum(axis=-1, keepdims=True) / starters
        weight = kept * ((counts * began) @ alike) / followers
        pull = began * (risk - mean) + weight * (outcome - risk)
        influence = influence + sign * pull / starters
        effect = effect + sign * mean[:, 0]
    return effect, (counts * influence**2).sum(axis=-1)


def rejections(seed: int, replicates: int) -> pd.DataFrame:
    """How often each test rejects: in simulated studies, and by `large_sample` theory, in which
    the statistic of the expected counts is the non-centrality."""
    rows = []
    for name, world in WORLDS.items():
        table, mass = world.histories()
        drawn = stream(seed, "robins1999", "null tests", name).multinomial(PAIRS, mass, replicates)
        counts = np.vstack([PAIRS * mass, drawn])
        with np.errstate(invalid="ignore"):
            effect, variance = g_formula(table, counts)
        tests = {
            test: (likelihood_ratio(table, counts, test), len(added))
            for test, (_, added) in REGRESSIONS.items()
        }
        tests["gformula"] = effect**2 / variance, 1
        for test, (statistic, df) in tests.items():
            critical, found = stats.chi2.isf(LEVEL, df), statistic[1:][~np.isnan(statistic[1:])]
            share = proportion(found > critical)
            rows.append(
                {
                    "world": name,
                    "test": test,
                    "effect": effect[0],
                    "large_sample": stats.ncx2.sf(critical, df, max(statistic[0], 0.0)),
                    "rejected": share.value,
                    "rejected_mcse": share.mcse,
                    "replicates": replicates,
                    "failed": replicates - len(found),
                }
            )
    return pd.DataFrame(rows)

"""A simulated stand-in for the private REACH cohort, with the sizes that the paper reports."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from longcausal.core.linalg import expit
from longcausal.core.streams import stream

BASELINE, MONTHLY = 12, 17
COVARIATES = [f"w{k}" for k in range(1, BASELINE + MONTHLY + 1)]


@dataclass(frozen=True)
class Cohort:
    """Mean adherence is `untreated` + `effect` * a. The log odds of treatment are `odds`, plus
    `selection` times a score of three confounders."""

    people: int
    months: int
    untreated: float
    effect: float
    odds: float
    selection: float

    def draw(self, seed: int, name: str) -> pd.DataFrame:
        """One row a person and month. Every other covariate is binary, and most are irrelevant."""
        rng = stream(seed, "wang2006", "cohort", name)
        person = np.sort(
            np.r_[: self.people, rng.integers(self.people, size=self.months - self.people)]
        )
        lasting = rng.normal(size=(self.people, len(COVARIATES)))[person]
        passing = rng.normal(size=lasting.shape)
        kept = np.repeat([1.0, 0.6], [BASELINE, MONTHLY])
        w = kept * lasting + np.sqrt(1 - kept**2) * passing
        w[:, 1::2] = w[:, 1::2] > 0
        data = pd.DataFrame(w, columns=COVARIATES).assign(id=person + 1)

        score = data["w13"] + 0.5 * data["w1"] + (data["w14"] - 0.5)
        data["a"] = rng.binomial(1, expit(self.odds + self.selection * score))
        risk = 0.09 * score + 0.04 * data["w15"] + 0.05 * data["w13"] * (data["w2"] - 0.5)
        noise = 0.08 * rng.normal(size=self.people)[person] + 0.16 * rng.normal(size=self.months)
        return data.assign(y=self.untreated + self.effect * data["a"] + risk + noise)


COHORTS = {
    "pill-box": Cohort(237, 2504, untreated=0.7, effect=0.045, odds=-0.5, selection=0.5),
    "once-daily": Cohort(196, 1445, untreated=0.735, effect=0.0, odds=-3.0, selection=2.5),
}

"""The diaries: the public extract, or a stand-in simulated from the printed Tables 1, 3 and 4."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from longcausal.core.linalg import expit
from longcausal.core.streams import stream
from longcausal.papers.robins1999.models import COVARIATES, LAST_DAY
from longcausal.pipeline.context import Context
from longcausal.verdicts.listed import published

PAIRS = 167
_COLUMNS = {"emp": "employed", "race": "nonwhite", "housesize": "household"}

Coefficients = Mapping[str, float]


def diaries(context: Context) -> pd.DataFrame:
    """Days 1 to 28. `employed` is the file's `emp` as coded."""
    real = context.data("mscm")
    if real is None:
        return DiaryWorld.printed().draw(
            stream(context.settings.seed, "robins1999", "stand-in"), PAIRS
        )
    return tidy_extract(real)


def tidy_extract(real: pd.DataFrame) -> pd.DataFrame:
    table = real.rename(columns=_COLUMNS)[["id", "day", "illness", "stress", *COVARIATES]]
    return table[table["day"] <= LAST_DAY].astype(float).astype({"day": int})


@dataclass(frozen=True)
class DiaryWorld:
    """Logistic coefficients for each day's illness, its severity if it has one, and stress."""

    shares: Coefficients
    illness: Coefficients
    stress: Coefficients
    severe: Coefficients | None = None

    @classmethod
    def printed(cls) -> "DiaryWorld":
        cells = published("robins1999").query("statistic == 'estimate'")
        shares, stress, illness = (
            cells[cells["table"] == table].set_index("term")["printed"].astype(float).to_dict()
            for table in "134"
        )
        # The regressions fit the column that is 1 for those not employed.
        return cls(shares | {"employed": 1 - shares["employed"]}, illness, stress)

    def draw(self, rng: np.random.Generator, pairs: int) -> pd.DataFrame:
        """Days before the first count as free of stress and illness."""
        models = {"illness": self.illness, "severe": self.severe, "stress": self.stress}
        fixed = {name: 1.0 * (rng.random(pairs) < self.shares[name]) for name in COVARIATES}
        series = {name: np.zeros((LAST_DAY, pairs)) for name, model in models.items() if model}
        for day in range(LAST_DAY):
            terms: dict[str, Any] = {"intercept": 1.0, **fixed}
            terms["stress_mean"] = series["stress"][: day - 3].mean(axis=0) if day > 3 else 0.0
            for name, values in series.items():
                terms |= {f"{name}_lag{k}": values[day - k] if day >= k else 0.0 for k in (1, 2, 3)}
            for name, values in series.items():
                eta = sum(b * terms[term] for term, b in (models[name] or {}).items())
                possible = terms["illness"] if name == "severe" else 1.0
                terms[name] = values[day] = possible * (rng.random(pairs) < expit(np.asarray(eta)))
        days, pair = np.indices((LAST_DAY, pairs)) + 1
        columns = {"id": pair, "day": days, **series, **fixed}
        return pd.DataFrame({n: np.broadcast_to(v, days.shape).ravel() for n, v in columns.items()})

"""The paper's models, by its equation numbers. Each day, illness comes before stress."""

from typing import Any

import pandas as pd

FIRST_DAY, LAST_DAY = 4, 28
PANEL: dict[str, Any] = {"id": "id", "time": "day"}
ROLES: dict[str, Any] = {"outcome": "illness", "treatment": "stress", "start": FIRST_DAY, **PANEL}
COVARIATES = ["married", "employed", "nonwhite", "household"]
PROFILE = {"married": 1, "employed": 0, "nonwhite": 0, "household": 0}

# The names that resources/published gives the terms.
TERMS = {
    "intercept": "Intercept",
    "stress": "stress",
    "stress_lag1": "lag(stress)",
    "stress_lag2": "lag(stress, 2)",
    "stress_lag3": "lag(stress, 3)",
    "stress_mean": "past_mean(stress, 4)",
    "illness": "illness",
    "illness_lag1": "lag(illness)",
    "illness_lag2": "lag(illness, 2)",
    "illness_mean": "past_mean(illness, 3)",
} | {name: name for name in COVARIATES}

STRESS_LAGS = [TERMS[f"stress_lag{k}"] for k in (1, 2, 3)]
ILLNESS_LAGS = [TERMS[f"illness_lag{k}"] for k in (1, 2)]
STRESS_PAST = [*STRESS_LAGS, TERMS["stress_mean"]]
ILLNESS_PAST = [*ILLNESS_LAGS, TERMS["illness_mean"]]


def formula(response: str, *terms: str) -> str:
    """A model that also holds the four baseline covariates."""
    return f"{response} ~ {' + '.join([*terms, *COVARIATES])}"


MODEL_12 = formula("illness", *STRESS_LAGS)
MODEL_17 = formula("illness", *STRESS_PAST, *ILLNESS_PAST)
MODEL_19 = formula("illness", *STRESS_LAGS, *ILLNESS_LAGS)
# The exposure model of section 6.2, less severity.
EXPOSURE = formula("stress", *STRESS_PAST, "illness", *ILLNESS_PAST)


def as_stated(diaries: pd.DataFrame) -> pd.DataFrame:
    """With employment the way round that Table 1 describes it."""
    return diaries.assign(employed=1 - diaries["employed"])

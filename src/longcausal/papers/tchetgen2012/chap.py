"""A simulated stand-in for the private Chicago Health and Aging Project (CHAP) cohort.

It has the cohort's size, waves, adjustment variables and two causes of attrition. Its truth is
round numbers of the printed size, and nothing estimated from it is compared with print.
"""

import numpy as np
import pandas as pd

from longcausal.core.linalg import expit

SUBJECTS, WAVES, DECADES_APART = 3_713, 5, 0.3
# Change per decade had nobody left: in never-smokers, and the excess in smokers.
TRUTH = {"never_smoker_slope": -0.65, "smoker_slope": -0.25}


def simulated_cohort(rng: np.random.Generator, subjects: int = SUBJECTS) -> pd.DataFrame:
    """One row per wave attended. Low scores, age and smoking raise the odds of dying."""
    age = np.minimum(65 + rng.gamma(2.0, 4.5, subjects), 109.0)
    older = (age - 74) / 10
    people = pd.DataFrame({"id": np.arange(subjects), "age": age})
    people["male"], people["black"] = (rng.random(subjects) < share for share in (0.35, 0.6))
    people["education"] = rng.normal(12, 3.5, subjects).round().clip(0, 22)
    people["alcohol"] = rng.random(subjects) < 0.3
    smoker = people["smoker"] = rng.random(subjects) < expit(-1.2 - 0.7 * older)
    level = -0.4 * older + 0.07 * (people["education"] - 12) - 0.05 * smoker
    level += 0.05 * people["alcohol"] - 0.1 * people["male"] + rng.normal(0, 0.45, subjects)
    slope = TRUTH["never_smoker_slope"] + TRUTH["smoker_slope"] * smoker
    slope += rng.normal(0, 0.35, subjects)

    waves, reason = [], np.full(subjects, None)
    for wave in range(WAVES):
        decades, present = wave * DECADES_APART, pd.isna(reason)
        score = (level + slope * decades).to_numpy() + rng.normal(0, 0.5, subjects)
        waves.append(people.assign(wave=wave, decades=decades, score=score)[present])
        dies = rng.random(subjects) < expit(-2.0 + 0.5 * older + 0.6 * smoker - 0.6 * score)
        leaves = rng.random(subjects) < expit(-2.4 - 0.3 * score)
        if wave < WAVES - 1:
            reason[present & leaves], reason[present & dies] = "dropout", "death"
    data = pd.concat(waves, ignore_index=True)
    return data.assign(reason=reason[data["id"]])

"""Small simulated studies with a known truth."""

import numpy as np
import pandas as pd
from scipy.special import expit


def treated_cohort(n=600, visits=2, seed=1):
    """Confounder x, treatment a and outcome y at each visit, with feedback from a to x.

    With two visits, the mean of the last y under (a0, a1) is 1 + 0.5 a0 + a1.
    """
    rng = np.random.default_rng(seed)
    x, a, v = np.zeros(n), np.zeros(n), rng.integers(0, 2, n)
    frames = []
    for time in range(visits):
        x = 0.5 * x + 0.5 * a + rng.normal(size=n)
        a = rng.binomial(1, expit(0.6 * x + 0.4 * a - 0.3 * v))
        y = 1 + a + x + rng.normal(size=n)
        frames.append(
            pd.DataFrame({"id": np.arange(n), "time": time, "v": v, "x": x, "a": a, "y": y})
        )
    return pd.concat(frames, ignore_index=True)


def dosed_cohort(n=300, visits=3, seed=1):
    """The same with a continuous treatment: E(y) rises by 1 with a, and by 0.3 with the last a."""
    rng = np.random.default_rng(seed)
    a, v, frames = np.zeros(n), rng.integers(0, 2, n), []
    for time in range(visits):
        x = 0.3 * a + rng.normal(size=n)
        a = 0.25 * x + 0.3 * a + 0.2 * v + rng.normal(size=n)
        y = a + x + rng.normal(size=n)
        frames.append(
            pd.DataFrame({"id": np.arange(n), "time": time, "v": v, "x": x, "a": a, "y": y})
        )
    return pd.concat(frames).sort_values(["id", "time"], ignore_index=True)


def dropout_cohort(n=500, visits=4, seed=2):
    """E(y) = 1 + 0.5 group - 0.3 time, with monotone dropout that depends on the previous y."""
    rng = np.random.default_rng(seed)
    group, level, present = rng.integers(0, 2, n), rng.normal(size=n), np.ones(n, dtype=bool)
    frames = []
    for time in range(visits):
        y = 1 + 0.5 * group - 0.3 * time + level + rng.normal(size=n)
        seen = np.where(present, y, np.nan)
        frames.append(pd.DataFrame({"id": np.arange(n), "time": time, "group": group, "y": seen}))
        present = present & (rng.random(n) < expit(1.2 + 0.6 * y))
    return pd.concat(frames, ignore_index=True)


def disguised(data, seed=0):
    """The same study with shuffled rows, a duplicated index and relabelled text ids."""
    rng = np.random.default_rng(seed)
    other = data.sample(frac=1, random_state=seed)
    if "id" in other:
        ids = data["id"].unique()
        labels = dict(zip(ids, (f"s{k}" for k in rng.permutation(len(ids))), strict=True))
        other["id"] = other["id"].map(labels)
    return other.set_axis(rng.integers(0, 10, len(other)))

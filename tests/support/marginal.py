"""Correlated outcomes of every family, and a GEE solved subject by subject from its definition."""

import numpy as np
import pandas as pd
from scipy import optimize, stats

PANEL = {"id": "id", "time": "time"}


def clustered(family="gaussian", n=80, visits=4, gaps=0.0, seed=3):
    """Means stay near 0.4 (binomial) or 3, so every link fits. `gaps` of the rows are absent."""
    rng = np.random.default_rng(seed)
    data = pd.DataFrame({"id": np.repeat(range(n), visits), "time": np.tile(range(visits), n)})
    data["group"], data["x"] = data["id"] % 2, rng.uniform(-1, 1, len(data))
    data["years"] = rng.uniform(1, 1.1, len(data))
    level = 0.7 * rng.normal(size=n)[data["id"]] + np.sqrt(0.51) * rng.normal(size=len(data))
    mean, rank = 3 + 0.5 * data["group"] + 0.6 * data["x"], stats.norm.cdf(level)
    data["y"] = {
        "gaussian": lambda: mean + level,
        "binomial": lambda: 1.0 * (rank < mean / 8),
        "poisson": lambda: stats.poisson.ppf(rank, mean),
        "gamma": lambda: stats.gamma.ppf(rank, 4, scale=mean / 4),
    }[family]()
    return data[rng.random(len(data)) >= gaps].reset_index(drop=True)


def poisson_by_definition(data, columns, matrix, weighting):
    """Estimates and sandwich errors of a log-linear GEE with weights `w`.

    The working covariance spans all of a subject's rows, whether or not they hold an outcome.
    """
    subjects = [
        (np.c_[np.ones(len(rows)), rows[columns]], rows["y"].fillna(0), rows["w"], rows["time"])
        for _, rows in data.groupby("id")
    ]
    subjects = [tuple(map(np.asarray, subject)) for subject in subjects]

    def parts(coef):
        for x, y, w, time in subjects:
            mean = np.exp(x @ coef)
            inverse = np.linalg.inv(np.sqrt(np.outer(mean, mean)) * matrix[np.ix_(time, time)])
            middle = inverse * (w if weighting == "rrz" else np.sqrt(np.outer(w, w)))
            slopes = mean[:, None] * x
            yield slopes.T @ middle @ (y - mean), slopes.T @ middle @ slopes

    start = np.r_[1.0, np.zeros(len(columns))]
    coef = optimize.fsolve(lambda b: sum(score for score, _ in parts(b)), start, xtol=1e-10)
    scores, information = map(np.array, zip(*parts(coef), strict=True))
    shares = scores @ np.linalg.inv(information.sum(axis=0)).T
    return coef, np.sqrt((shares**2).sum(axis=0))

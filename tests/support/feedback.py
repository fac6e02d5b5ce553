"""Simulated studies in which covariates and treatment react to the past."""

import numpy as np
import pandas as pd
from scipy.special import expit


def long_format(**grids):
    """A table from (visits, subjects) arrays and per-subject vectors."""
    visits, subjects = grids["y"].shape
    keys = {"id": np.arange(subjects), "time": np.arange(visits)[:, None]}
    columns = {k: np.broadcast_to(v, (visits, subjects)).ravel() for k, v in (keys | grids).items()}
    return pd.DataFrame(columns)


def covariate_world(n=300, visits=5, seed=0, carry=0.0, feedback=0.0):
    """y = x + carry * (x's last innovation) + group + errors, so E(y | x, group) is linear.

    x is type I, II with `carry`, IV with `feedback` from y's last error, and III with both.
    """
    rng = np.random.default_rng(seed)
    noise, innovation = rng.normal(size=(2, visits + 1, n))
    group, level = rng.integers(0, 2, n), rng.normal(size=n)
    x = innovation[1:] + feedback * noise[:-1]
    y = x + carry * innovation[:-1] + group + level + noise[1:]
    return long_format(y=y, x=x, group=group)


def linear_feedback(n=400, visits=4, seed=0, effect=1.0, feedback=0.4, confounding=0.6):
    """Each visit runs x, a, y. Treatment moves y directly and through x; x and y move treatment."""
    rng = np.random.default_rng(seed)
    x, a, y = np.zeros((3, visits + 1, n))
    v = rng.integers(0, 2, n)
    for t in range(1, visits + 1):
        x[t] = 0.4 * effect * a[t - 1] + rng.normal(size=n)
        chance = expit(-0.5 + confounding * x[t] + feedback * y[t - 1] + 0.5 * a[t - 1] - 0.3 * v)
        a[t] = rng.random(n) < chance
        y[t] = 0.5 * y[t - 1] + effect * a[t] + 0.5 * x[t] + 0.5 * v + rng.normal(size=n)
    return long_format(y=y[1:], a=a[1:], x=x[1:], v=v)


# Under linear_feedback's defaults: the effects at lags 0 to 3, then always, never and their gap.
LINEAR_TRUTH = np.array([1.0, 0.7, 0.35, 0.175, 2.69375, 0.46875, 2.225])


def frail_diaries(n=300, visits=8, seed=0):
    """Each visit runs y, a. Risk is a hidden frailty times exp(0.4 lag(a) + 0.2 lag(a, 2))."""
    rng = np.random.default_rng(seed)
    a, y = np.zeros((2, visits + 2, n))
    frailty = rng.choice([0.05, 0.45], n)
    for t in range(2, visits + 2):
        y[t] = rng.random(n) < frailty * np.exp(0.4 * a[t - 1] + 0.2 * a[t - 2])
        a[t] = rng.random(n) < expit(-1.2 + 1.5 * y[t] + 0.5 * a[t - 1])
    return long_format(y=y[2:], a=a[2:])


FRAIL_TRUTH = np.array([0.4, 0.2, 0.25 * np.exp(0.6), 0.25, 0.25 * np.expm1(0.6)])


def hidden_confounder(n, strength, decay, seed=0, visits=3):
    """An unrecorded u raises treatment and y; treatment adds 0.5 to y, fading by `decay`.

    u is a mixture of two normals `strength` apart, which by Bayes' rule keeps P(a | x) logistic
    and makes E(u | x, a = 1) - E(u | x, a = 0) exactly `strength`.
    """
    rng = np.random.default_rng(seed)
    x = rng.normal(size=(visits, n))
    p = expit(0.7 * x)
    u = rng.normal(strength * ((rng.random(p.shape) < p) - p))
    a = rng.random(p.shape) < expit(0.7 * x + strength * (u + strength * (p - 0.5)))
    lag = np.arange(visits)[:, None] - np.arange(visits)
    y = np.tril(decay ** np.abs(lag)) @ (0.5 * a + u) + x + rng.normal(size=p.shape)
    return long_format(y=y, a=a * 1.0, x=x)

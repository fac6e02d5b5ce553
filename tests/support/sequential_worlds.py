"""Simulated studies for `tmle`. Given a `regime`, a function of x, all follow it and stay."""

import numpy as np
import pandas as pd
from scipy.special import expit


def final_world(n, seed, regime=None, visits=3, loss=-2.5):
    """A final y, with feedback from a to x, and loss that depends on both; c marks the last row.

    Every sequential regression is linear in v, x and a, and the mean of y under a fixed a is
    1 + a + E(x), where E(x) is -0.75 a at the third visit.
    """
    rng = np.random.default_rng(seed)
    v, x, a = rng.integers(0, 2, n), np.zeros(n), np.zeros(n)
    here, frames = np.ones(n, dtype=bool), []
    for time in range(visits):
        x = 0.5 * x - 0.5 * a + rng.uniform(-1.7, 1.7, n)
        a = rng.binomial(1, expit(0.5 * x + 1.2 * a * (time > 0) - 0.6 * (time > 0) + 0.3 * v))
        c = rng.binomial(1, expit(loss + 0.5 * x - 0.3 * a))
        if regime is not None:
            a, c = regime(x) * np.ones(n), 0 * c
        y = 0.75 + a + x + 0.5 * v + rng.normal(size=n)
        y = np.where((time == visits - 1) & (c == 0), y, np.nan)
        columns = {"id": np.arange(n), "time": time, "v": v, "x": x, "a": a, "c": c, "y": y}
        frames.append(pd.DataFrame(columns)[here])
        here = here & (c == 0)
    return pd.concat(frames, ignore_index=True)


def event_world(n, seed, regime=None, visits=3, hazard=-1.8, death=-3.0, loss=-2.5):
    """An event y and a competing one d. The lost leave no trace but their absent rows."""
    rng = np.random.default_rng(seed)
    x, a, here, frames = np.zeros(n), np.zeros(n), np.ones(n, dtype=bool), []
    for time in range(visits):
        x = 0.5 * x - 0.5 * a + rng.uniform(-1.7, 1.7, n)
        a = rng.binomial(1, expit(0.5 * x + 1.6 * a * (time > 0) - 0.8 * (time > 0)))
        stays = rng.random(n) > expit(loss + 0.6 * x)
        if regime is not None:
            a, stays = regime(x) * np.ones(n), True
        d = rng.binomial(1, expit(death + 0.5 * x))
        y = rng.binomial(1, expit(hazard + 0.7 * x - 0.5 * a)) * (1 - d)
        columns = {"id": np.arange(n), "time": time, "x": x, "a": a, "d": d, "y": y}
        frames.append(pd.DataFrame(columns)[here])
        here = here & stays & (y + d == 0)
    return pd.concat(frames, ignore_index=True)


def curved_world(n, seed, visits=2):
    """Treatment and outcome both rise with x squared. Always less never is 1 at any visit."""
    rng, frames = np.random.default_rng(seed), []
    a = y = np.zeros(n)
    for time in range(visits):
        x = rng.uniform(-2, 2, n)
        a = rng.binomial(1, expit(0.6 * x**2 - 0.8 + 0.3 * a))
        y = a + x**2 + 0.5 * rng.normal(size=n)
        frames.append(pd.DataFrame({"id": np.arange(n), "time": time, "x": x, "a": a, "y": y}))
    return pd.concat(frames, ignore_index=True)

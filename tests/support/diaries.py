"""Daily diaries with feedback, and the g-formula by listing every history."""

from itertools import product

import numpy as np
import pandas as pd
from scipy.special import expit

ILL = "y ~ lag(y) + lag(a) + lag(s) + v"
SEVERE = {"formula": "s ~ lag(s) + lag(a)", "when": "y == 1"}
STRESS = "a ~ y + s + lag(a, fill=0)"
MODELS = [ILL, SEVERE, STRESS]
ROLES = {"outcome": "y", "treatment": "a", "id": "id", "time": "time"}


def long_frame(**columns):
    """From (subjects, visits) arrays, or ones that broadcast to that."""
    subjects, visits = np.broadcast_shapes(*map(np.shape, columns.values()))
    columns = {"id": np.arange(subjects)[:, None], "time": np.arange(visits), **columns}
    return pd.DataFrame(
        {name: np.broadcast_to(v, (subjects, visits)).ravel() for name, v in columns.items()}
    )


def diaries(n=400, visits=5, seed=3):
    """Each day illness y, then severity s (only if ill), then stress a."""
    rng = np.random.default_rng(seed)
    v = rng.integers(0, 2, n)
    y, s, a = np.zeros((3, visits + 1, n))
    for t in range(1, visits + 1):
        y[t] = rng.random(n) < expit(-1 + y[t - 1] + 0.7 * a[t - 1] + 0.6 * s[t - 1] - 0.5 * v)
        s[t] = y[t] * (rng.random(n) < expit(-0.5 + 0.8 * s[t - 1] + 0.6 * a[t - 1]))
        a[t] = rng.random(n) < expit(-1 + 0.8 * y[t] + 0.7 * s[t] + 0.9 * a[t - 1])
    return long_frame(v=v[:, None], y=y[1:].T, s=s[1:].T, a=a[1:].T)


def enumerated(data, ill, severe, stress):
    """The mean of the last y, summed over every history from each subject's first (y, s).

    The three functions give the chance of a 1 from v and the lists y, s and a so far.
    """
    visits, total = data["time"].nunique(), 0.0
    starts = data[data["time"] == 0].value_counts(["v", "y", "s"], normalize=True)
    for (v, first_y, first_s), share in starts.items():
        for path in product((0, 1), repeat=3 * visits - 5):
            y, s, a, weight = [first_y], [first_s], [], share
            for position, value in enumerate(path):
                chance, series = [(stress, a), (ill, y), (severe, s)][position % 3]
                p = chance(v, y, s, a)
                weight *= p if value else 1 - p
                series.append(value)
                if not weight:
                    break
            else:
                total += weight * ill(v, y, s, a)
    return total

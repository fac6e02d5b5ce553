"""A cohort followed for an event, in which the risks under a sustained treatment are known.

Illness x follows the last treatment, and raises the chances of treatment, of censoring, of the
competing event d and of the event y. v is fixed at baseline.
"""

import numpy as np
import pandas as pd
from scipy.special import expit


def _ill(before):
    return 0.5 - 0.2 * before


def _hazards(a, x, v, time, competing):
    return (
        0.03 * np.exp(-0.5 * a + x + 0.5 * v + 0.05 * time),
        competing * np.exp(0.3 * a + 0.7 * x),
    )


def event_cohort(
    n=400, periods=4, seed=0, competing=0.0, censoring=0.0, never_stops=False, ill_leave=2
):
    """Illness multiplies the chance of `censoring` by 1 + `ill_leave`."""
    rng = np.random.default_rng(seed)
    ids, v, a, rows = np.arange(n), rng.integers(0, 2, n), np.zeros(n, dtype=int), []
    for time in range(periods):
        x, draws = 1 * (rng.random(len(ids)) < _ill(a)), rng.random((4, len(ids)))
        chosen = 1 * (draws[0] < expit(-1.2 + x + 1.5 * a))
        a = np.maximum(a, chosen) if never_stops else chosen
        event, other = _hazards(a, x, v, time, competing)
        c = draws[1] < censoring * (1 + ill_leave * x)
        d = ~c & (draws[2] < other)
        y = ~c & ~d & (draws[3] < event)
        cells = {"id": ids, "time": time, "v": v, "x": x, "a": a, "c": 1 * c, "d": 1 * d}
        rows.append(pd.DataFrame(cells | {"y": np.where(c, np.nan, y)}))
        ids, v, a = (values[~(c | d | y)] for values in (ids, v, a))
    return pd.concat(rows).sort_values(["id", "time"], ignore_index=True)


def true_risks(a, periods=4, competing=0.0):
    """By period, had everyone always had treatment `a`."""
    v, x = np.array([[0], [1]]), np.array([0, 1])
    free, risk = np.ones(2), []
    for time in range(periods):
        ill = _ill(a * (time > 0))
        event, other = _hazards(a, x, v, time, competing)
        risk.append((free * (((1 - other) * event) @ [1 - ill, ill])).mean())
        free = free * (((1 - other) * (1 - event)) @ [1 - ill, ill])
    return np.cumsum(risk)


def duration_study(n=300):
    """One row a subject, followed for up to 8 months for two kinds of event."""
    rng = np.random.default_rng(1)
    arm = rng.integers(0, 2, n)
    ends = np.ceil(rng.exponential(1 / np.array([0.1 + 0.1 * arm, np.full(n, 0.05)])))
    months = np.minimum(ends.min(axis=0), 8)
    died = ends[0] == months
    flags = {"died": 1 * died, "other": 1 * (~died & (ends[1] == months))}
    return pd.DataFrame({"id": range(n), "arm": arm, "months": months} | flags).assign(
        age=rng.normal(60, 8, n)
    )

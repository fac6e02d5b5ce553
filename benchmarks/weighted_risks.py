"""`lc.counterfactual_mean` for an event: two regimes' risk curves, with errors at every period.

Run `python benchmarks/weighted_risks.py`. Times are CPU seconds on one core, and the memory is the
process's peak so far.
"""

import os

os.environ["OPENBLAS_NUM_THREADS"] = os.environ["OMP_NUM_THREADS"] = "1"

import resource
import time
import warnings

import numpy as np
import pandas as pd
from scipy.special import expit

import longcausal as lc

KEYS = {"id": "id", "time": "t"}


def cohort(subjects: int, periods: int, switching: bool) -> pd.DataFrame:
    rng, rows = np.random.default_rng(0), []
    v, going = rng.normal(size=subjects), np.ones(subjects, dtype=bool)
    a = rng.random(subjects) < expit(0.5 * v)
    for t in range(periods):
        x = rng.normal(size=subjects)
        if switching:
            a = a ^ (rng.random(subjects) < expit(-3.5 + 0.3 * x))
        c = rng.random(subjects) < expit(-5 + 0.3 * x)
        y = ~c & (rng.random(subjects) < expit(-5.5 + 0.5 * v + 0.3 * x - 0.3 * a))
        row = {"id": np.arange(subjects), "t": t, "v": v, "x": x, "a": a, "c": c, "y": y}
        rows.append(pd.DataFrame(row)[going].astype(dict.fromkeys("acy", "int8")))
        going &= ~(c | y)
    return pd.concat(rows, ignore_index=True)


def measure(subjects: int, periods: int, switching: bool, censoring: bool) -> dict[str, float]:
    data, start = cohort(subjects, periods, switching), time.process_time()
    weights = lc.dropout_weights("c ~ x", data, **KEYS, indicator=True) if censoring else None
    model = "a ~ v + x" if switching else "a ~ v"
    lc.counterfactual_mean("y", data, treatment=model, history="current", weights=weights, **KEYS)
    return {
        "subjects": subjects,
        "periods": periods,
        "treatment varies": switching,
        "censoring weights": censoring,
        "seconds": time.process_time() - start,
        "peak GB": resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20,
    }


def main() -> None:
    warnings.simplefilter("ignore", lc.LongcausalWarning)
    cases = [
        (2_000, 120, False, False),
        (2_000, 120, False, True),
        (20_000, 24, True, True),
        (100_000, 60, False, False),
    ]
    table = pd.DataFrame([measure(*case) for case in cases])
    print(table.to_string(index=False, float_format="{:.2f}".format))


if __name__ == "__main__":
    main()

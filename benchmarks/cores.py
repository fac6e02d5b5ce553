"""Bootstraps and `lc.positivity_bias` on one core and on all, in wall seconds, the best of three.

Run `python benchmarks/cores.py`, with OMP_NUM_THREADS unset.
"""

import time
import warnings

import numpy as np
import pandas as pd

import longcausal as lc
from longcausal.core.cores import at_most_cores, usable_cores

SUBJECTS, VISITS = 2000, 5


def cohort() -> pd.DataFrame:
    rng, rows = np.random.default_rng(1), SUBJECTS * VISITS
    x = rng.normal(size=rows)
    a = 1 * (rng.logistic(size=rows) < 0.5 * x)
    y = 1 * (rng.logistic(size=rows) < 0.5 * (a + x))
    subject, visit = np.divmod(np.arange(rows), VISITS)
    return pd.DataFrame({"id": subject, "time": visit, "x": x, "a": a, "y": y})


def main() -> None:
    warnings.simplefilter("ignore", lc.LongcausalWarning)
    data, drawn = cohort(), {"id": "id", "time": "time", "vcov": "bootstrap", "draws": 1000}
    first, treated = data[data["time"] == 0], {"treatment": "a ~ x", **drawn}
    models = ["x ~ lag(x) + lag(a)", "a ~ x", "y ~ a + x"]
    calls = {
        "gee": lambda: lc.gee("y ~ a + x", data, family="binomial", corr="ar1", **drawn),
        "qif": lambda: lc.qif("y ~ a + x", data, family="binomial", **drawn),
        "msm": lambda: lc.msm("y ~ a", data, **treated),
        "tmle": lambda: lc.tmle("y ~ a + x", data, **treated | {"draws": 200}),
        "gformula": lambda: lc.gformula(
            models, data, outcome="y", treatment="a", **drawn | {"draws": 200}
        ),
        "positivity_bias": lambda: lc.positivity_bias(
            "y ~ a", first, treatment="a ~ x", outcome_model="y ~ a + x", draws=5000
        ),
    }
    print(f"Seconds on 1 and on {usable_cores()} cores\n")
    for name, call in calls.items():
        best, found = {1: np.inf, None: np.inf}, {}
        for cores in [*best] * 3:
            with at_most_cores(cores):
                started = time.monotonic()
                found[cores] = call().tidy()
                best[cores] = min(best[cores], time.monotonic() - started)
        digits = "the same digits" if found[1].equals(found[None]) else "OTHER DIGITS"
        print(
            f"{name:16}{best[1]:6.2f}{best[None]:6.2f}{best[1] / best[None]:6.2f} times, {digits}"
        )


if __name__ == "__main__":
    main()

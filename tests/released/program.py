"""A user's program, written against the first release. It must run unchanged in every later one.

`python program.py` prints its numbers; numbers.json holds those that the release printed.
"""

import json
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

import longcausal as lc

KEYS = {"id": "id", "time": "time"}


def cohort():
    rng, n, visits = np.random.RandomState(7), 400, []  # NumPy keeps this stream the same
    v, x, a, present = rng.binomial(1, 0.5, n), np.zeros(n), np.zeros(n), np.ones(n, dtype=bool)
    for time in range(3):
        x = 0.5 * x - 0.4 * a + rng.normal(size=n)
        a = rng.binomial(1, 1 / (1 + np.exp(0.2 - 0.4 * x - 0.5 * a)))
        y = a + x + 0.5 * v + rng.normal(size=n)
        columns = {"v": v, "x": x, "a": a, "y": y, "high": 1 * (x > 0), "ill": 1 * (y > 0.5)}
        seen = {"seen": np.where(present, y, np.nan)}
        visits.append(pd.DataFrame({"id": range(n), "time": time} | columns | seen))
        present = present & (rng.random_sample(n) < 1 / (1 + np.exp(-1.8 - 0.4 * y)))
    return pd.concat(visits, ignore_index=True)


def fits(data):
    first = data[data["time"] == 0]
    stay = lc.dropout_weights("seen ~ C(time) + lag(seen)", data, **KEYS)
    treated = lc.treatment_weights("a ~ x + lag(a)", data, **KEYS, numerator="1", cap=20)
    point = {"treatment": "a ~ x + v", "outcome_model": "y ~ a * v + x"}
    lagged = "y ~ a + lag(a, fill=0)"
    yield "gee", lc.gee("seen ~ v * time", data, **KEYS, corr="ar1", weights=stay)
    yield "gee product", lc.gee("seen ~ a", data, **KEYS, weights=treated * stay, vcov="fixed")
    for vcov in ("model", "mancl_derouen"):
        options = {"family": "binomial", "corr": "exchangeable", "vcov": vcov}
        yield f"gee {vcov}", lc.gee("ill ~ v + time", data, **KEYS, **options)
    yield "contrast", lc.gee("y ~ v * time", data, **KEYS).contrast({"v": 1, "v:time": 2})
    yield "qif", lc.qif("y ~ x + v", data, **KEYS, types={"x": "III"})
    for method in ("mle", "cbps", "seave"):
        options = {"treatment": "a ~ x", "regime": [1, 1, 0], "method": method}
        yield f"mean {method}", lc.counterfactual_mean("y", data, **KEYS, **options)
    yield "msm", lc.msm(lagged, data, treatment="a ~ x + lag(a)", numerator="lag(a)", **KEYS)
    yield "msm final", lc.msm(lagged, data, treatment="a ~ x + lag(a)", repeated=False, **KEYS)
    for estimator in ("iptw", "gcomp", "dr"):
        yield f"msm {estimator}", lc.msm("y ~ a * v", first, estimator=estimator, **point)
    models = ["high ~ lag(high) + lag(a)", "a ~ high + lag(a)", "ill ~ a + high + v"]
    yield "gformula", lc.gformula(models, data, outcome="ill", treatment="a", **KEYS)
    nested = lc.snmm("y ~ a", data, treatment="a ~ x + lag(a)", **KEYS)
    yield "snmm", nested
    yield "snmm regimes", nested.regimes


def numbers():
    with tempfile.TemporaryDirectory() as folder:
        cohort().to_csv(Path(folder, "cohort.csv"), index=False)
        data = lc.read_table(Path(folder, "cohort.csv"))
    found = {
        f"{name}: {term}": row.tolist()
        for name, fit in fits(data)
        for term, row in fit.tidy().set_index("term").iterrows()
    }
    first, nested = data[data["time"] == 0], {"treatment": "a ~ x + lag(a)", **KEYS}
    weights = lc.treatment_weights("a ~ x + lag(a)", data, **KEYS, method="seave")
    wide = data.pivot(index="id", columns="time", values="y").add_prefix("y_").reset_index()
    bias = lc.positivity_bias("y ~ a", first, treatment="a ~ x", outcome_model="y ~ a + x", draws=5)
    others = {
        "weights": weights.summary()["ess"],
        "balance": weights.balance()["smd_before"],
        "to_long": lc.to_long(wide, id="id")["y"].head(),
        "sensitivity": [lc.sensitivity("y ~ a", data, **nested).tipping_point],
        "feedback": lc.feedback_tests("y ~ a", data, treatment="a", **KEYS).tidy()["statistic"],
        "types": lc.covariate_types("y ~ x", data, **KEYS).tidy()["statistic"],
        "search": lc.search_model("y ~ a + x + v", first, max_terms=3).tidy()["training_risk"],
        "positivity": bias.tidy()["truth"],
    }
    return found | {name: list(map(float, values)) for name, values in others.items()}


if __name__ == "__main__":
    lines = (f"{json.dumps(name)}: {json.dumps(values)}" for name, values in numbers().items())
    print("{\n" + ",\n".join(lines) + "\n}")

"""Ways of writing down one study that cannot matter give one answer from every estimator."""

import warnings
from functools import cache

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.special import expit

import longcausal as lc

KEYS = {"id": "id", "time": "time"}
SUBJECTS, VISITS = 400, 3
MEASURED = ["k", "x", "a", "y", "final"]


@cache
def study():
    """Baseline `v`, `w` and `arm`; `k`, `x`, `a` and `y` at each visit; and a `final` outcome.

    Two-level columns are 0/1, baseline values are on every row, and dropouts have no rows.
    """
    rng = np.random.default_rng(11)

    def flip(eta):
        return rng.binomial(1, expit(eta + np.zeros(SUBJECTS)))

    v, w = flip(0), rng.normal(size=SUBJECTS)
    arm, here, x, a, k, visits = flip(0.4 * w), np.ones(SUBJECTS, bool), 0, 0, 0, []
    for time in range(VISITS):
        k = flip(k - 0.5 * a)
        x = 0.4 * x - 0.3 * a + 0.3 * w + rng.normal(size=SUBJECTS)
        a = flip(0.3 * x + 0.4 * k + 0.3 * a - 0.3 * v)
        y = 5 + a + 0.5 * (x + k + arm + v) + rng.normal(size=SUBJECTS)
        columns = {"v": v, "w": w, "arm": arm, "k": k, "x": x, "a": a, "y": y}
        visits.append(pd.DataFrame({"id": range(SUBJECTS), "time": time, **columns})[here])
        here = here & (flip(1 + 0.2 * y) == 1)
    data = pd.concat(visits, ignore_index=True)
    return data.assign(final=data["y"].where(data["time"] == VISITS - 1))


def empty_rows(data, rng):
    grid = pd.MultiIndex.from_product([range(SUBJECTS), range(VISITS)], names=list(KEYS))
    return data.set_index(list(KEYS)).reindex(grid).reset_index()


def baseline_on_the_first_row(data, rng):
    return data.assign(**{name: data[name].where(data["time"] == 0) for name in ("v", "w", "arm")})


def final_outcome_on_every_row(data, rng):
    return data.assign(final=data.groupby("id")["final"].transform("last"))


def two_levels_otherwise(data, rng):
    codings = [(1, 2), ("no", "yes"), ("control", "exposed"), (False, True)]
    chosen = rng.permutation(len(codings))
    return data.assign(
        **{
            name: data[name].map(dict(enumerate(codings[which])))
            for name, which in zip(("v", "arm", "k", "a"), chosen, strict=True)
        }
    )


def time_otherwise(data, rng):
    labels = [[4, 8, 12], ["week 4", "week 8", "week 12"]][rng.integers(2)]
    times = data["time"].map(dict(enumerate(labels)))
    return data.assign(time=pd.Categorical(times, [labels[k] for k in (2, 0, 1)]))


def order_and_ids(data, rng):
    names = pd.Series([f"s{k}" for k in rng.permutation(SUBJECTS)])
    return data.assign(id=data["id"].map(names)).sample(frac=1, random_state=rng)


RECODINGS = [
    empty_rows,
    baseline_on_the_first_row,
    final_outcome_on_every_row,
    two_levels_otherwise,
    time_otherwise,
    order_and_ids,
]


def staying(data, outcome="y"):
    return lc.dropout_weights(f"{outcome} ~ lag(y) + v", data, **KEYS)


def treated(data):
    """The label of the second level."""
    return sorted(data["a"].dropna().unique())[1]


TREATMENT = {"treatment": "a ~ x + k + v + lag(a)", **KEYS}
MODELS = ["k ~ lag(k) + lag(a)", "x ~ lag(x) + lag(a) + w", "a", "y ~ a + x + k + arm + v"]
CALLS = {
    "gee": lambda d, **o: lc.gee("y ~ arm + v + w + C(time)", d, corr="ar1", **KEYS, **o),
    "weighted gee": lambda d, **o: lc.gee(
        "y ~ arm + v + C(time)", d, corr="exchangeable", weights=staying(d), **KEYS, **o
    ),
    "qif": lambda d, **o: lc.qif("y ~ arm + v + w", d, **KEYS, **o),
    "repeated msm": lambda d, **o: lc.msm(
        "y ~ a + lag(a)", d, numerator="lag(a)", weights=staying(d), **TREATMENT, **o
    ),
    "final msm": lambda d, **o: lc.msm(
        "final ~ a + lag(a)", d, weights=staying(d, "final"), **TREATMENT, **o
    ),
    "baseline msm": lambda d, **o: lc.msm(
        "y ~ arm + C(time)", d, treatment="arm ~ w", weights=staying(d), **KEYS, **o
    ),
    "counterfactual_mean": lambda d, **o: lc.counterfactual_mean(
        "final", d, regime=treated(d), weights=staying(d, "final"), **TREATMENT, **o
    ),
    "gformula": lambda d, **o: lc.gformula(MODELS, d, outcome="y", treatment="a", **KEYS, **o),
    "gformula with a rule": lambda d, **o: lc.gformula(
        MODELS, d, outcome="y", treatment="a", regimes={"rule": "w > 0"}, **KEYS, **o
    ),
    "tmle": lambda d, **o: lc.tmle(
        "final ~ a + x + k + v + lag(a)", d, censoring="final ~ lag(y) + v", **TREATMENT, **o
    ),
    "snmm": lambda d, **o: lc.snmm("y ~ a", d, weights=staying(d), **TREATMENT, **o),
    "final snmm": lambda d, **o: lc.snmm("final ~ a", d, **TREATMENT, **o),
}


def answer(name, data):
    """The intercept and the terms of time depend on the reference levels, and are left out."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", lc.LongcausalWarning)
        table = CALLS[name](data, vcov="jackknife").tidy()
    return table.loc[
        ~table["term"].str.contains("Intercept|time"), ["estimate", "conf_low", "conf_high"]
    ]


@cache
def plain(name):
    return answer(name, study())


def assert_same(name, data):
    # Relabelled subjects draw other paths, so a simulated answer agrees only to its noise.
    tolerance = 0.03 if name.startswith("gformula") and data["id"].dtype.kind != "i" else 1e-5
    assert_allclose(answer(name, data), plain(name), atol=tolerance, rtol=0)


@pytest.mark.parametrize("recode", RECODINGS)
@pytest.mark.parametrize("name", CALLS)
def test_one_recoding(name, recode):
    assert_same(name, recode(study(), np.random.default_rng(0)))


@pytest.mark.parametrize("seed", [1, 2, 3])
@pytest.mark.parametrize("name", CALLS)
def test_several_recodings_together(name, seed):
    rng, data = np.random.default_rng(seed), study()
    for recode in RECODINGS:
        data = recode(data, rng) if seed == 1 or rng.random() < 0.6 else data
    assert_same(name, data)

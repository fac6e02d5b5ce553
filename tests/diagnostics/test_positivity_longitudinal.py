import numpy as np
import pandas as pd
import pytest
from scipy.special import expit
from support.worlds import disguised

import longcausal as lc
from longcausal.core.streams import stream
from longcausal.diagnostics.positivity import api as module

KEYS = {"id": "id", "time": "time", "treatment": "a ~ x + lag(a)"}
WORLD = {"outcome_model": "y ~ a + x", "covariates": ["x ~ lag(x) + lag(a)"], **KEYS}


def cohort(n=400, strength=1.0, seed=0, visits=3, absorbing=False):
    """E(y under a history) = a + 0.5 lag(a) + 0.25 lag(a, 2)."""
    rng, frames = np.random.default_rng(seed), []
    x, a = np.zeros(n), np.zeros(n)
    for time in range(visits):
        x = 0.5 * x + 0.5 * a + rng.normal(size=n)
        a = np.maximum(rng.binomial(1, expit(strength * x), n), a * absorbing)
        y = a + x + 0.5 * rng.normal(size=n)
        frames.append(pd.DataFrame({"id": np.arange(n), "time": time, "x": x, "a": a, "y": y}))
    return pd.concat(frames, ignore_index=True)


def diagnose(formula, data, **options):
    return lc.positivity_bias(formula, data, **WORLD | {"draws": 100} | options)


def test_it_tracks_the_true_bias_of_a_regimes_mean():
    options = {"regime": 0, "method": "mle"}
    true_errors = [
        lc.counterfactual_mean("y", cohort(300, 2, seed, 2), cap=20, **options, **KEYS).coef[0]
        for seed in range(100)
    ]
    found = [diagnose("y", cohort(300, 2, s, 2), cap=20, **options).tidy() for s in range(100, 106)]
    assert np.mean(true_errors) < -0.2
    assert pd.concat(found).bias.mean() == pytest.approx(np.mean(true_errors), rel=0.25)


@pytest.mark.parametrize(
    ("formula", "options"),
    [
        ("y", {"regime": (1, 0, 1)}),
        ("y ~ a + lag(a) + lag(a, 2)", {"options": {"repeated": False}}),
        ("y ~ a + lag(a)", {"numerator": "lag(a)"}),
        ("y ~ a", {}),
        ("y ~ a", {"options": {"level": "subject"}}),
    ],
)
def test_no_bias_under_randomisation_even_if_the_model_is_wrong(formula, options):
    table = diagnose(formula, cohort(1000, strength=0), **options).tidy()
    assert (table.bias.abs() < 3.5 * table.bias_mcse).all()
    assert table.coverage.min() > 0.87


@pytest.mark.parametrize("numerator", [None, "1"])
def test_a_treatment_that_never_stops(numerator):
    data = cohort(1000, strength=0.3, absorbing=True)
    options = {"treatment": "a ~ x", "numerator": numerator, "options": {"absorbing": True}}
    table = diagnose("y ~ a", data, **options).tidy()
    assert (table.bias.abs() < 3.5 * table.bias_mcse).all()


def test_the_truth_is_that_of_the_data_generating_law():
    data = cohort(20_000).assign(y=lambda d: d.y.where(d.time == 2))
    table = diagnose("y ~ a + lag(a) + lag(a, 2)", data, draws=2).tidy()
    assert table.truth.to_numpy() == pytest.approx([0, 1, 0.5, 0.25], abs=0.04)


@pytest.mark.parametrize(
    ("formula", "options", "own"),
    [
        ("y ~ a + lag(a)", {"numerator": "lag(a)", "cap": 3}, {}),
        ("y ~ lag(a)", {"treatment": "a ~ x + y", "outcome_model": "y ~ x"}, {"delay": 1}),
        ("y ~ a", {"method": "seave", "numerator": "1"}, {"level": "subject"}),
        ("y ~ a * lag(a)", {"method": "cbps"}, {"by_history": True, "history": "all"}),
        ("y", {"regime": 1, "method": "mle", "treatment": "a ~ x + lag(y)"}, {"normalize": False}),
    ],
)
def test_a_draw_is_analysed_as_the_public_function_would(monkeypatch, formula, options, own):
    worlds, run = [], module.run_draws
    monkeypatch.setattr(module, "run_draws", lambda w, *a, **k: worlds.append(w) or run(w, *a, **k))
    result = diagnose(formula, cohort(800, 0.5), draws=2, options=own, **options)
    drawn = worlds[0].simulator.draw([stream(0, "positivity", 0)], 800).frame()
    options = {key: value for key, value in options.items() if key != "outcome_model"}
    fit = (lc.msm if "~" in formula else lc.counterfactual_mean)(
        formula, drawn, **KEYS | options | own
    )
    assert result.draws.estimates[0, 0] == pytest.approx(fit.coef)
    assert result.draws.errors[0, 0] == pytest.approx(fit.bse.to_numpy(), rel=1e-3)


def test_row_order_ids_and_labels_do_not_matter():
    data = cohort().assign(y=lambda d: d.y > 0.5)
    other = disguised(data.assign(a=np.where(data.a, "Yes", "no")))
    plain, again = (diagnose("y ~ a", d, family="binomial", draws=5) for d in (data, other))
    assert again.tidy().bias.to_numpy() == pytest.approx(plain.tidy().bias.to_numpy())


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"covariates": []}, "'x' changes over time but has no model"),
        ({"estimator": ["iptw", "dr"]}, "Choose from: iptw"),
        ({"noise": False}, "point treatment"),
    ],
)
def test_refusals_name_the_cause(options, message):
    with pytest.raises(lc.InputError, match=message):
        diagnose("y ~ a", cohort(), **options)


@pytest.mark.parametrize(("doses", "reference"), [((0, 1), 1), ((10, 20), 10), ((2, 1), 2)])
def test_a_reference_level_among_numbers_does_not_change_the_regime(doses, reference):
    data = cohort(2000, strength=0.3)
    coded = data.assign(a=np.where(data.a, doses[1], doses[0]))
    table = diagnose("y", coded, regime=doses[1], reference={"a": reference}, draws=20).tidy()
    assert table.truth[0] == pytest.approx(1.75, abs=0.1)
    assert abs(table.bias[0]) < 3.5 * table.bias_mcse[0]


def test_a_treatment_that_never_stops_may_have_numbered_categories():
    data, options = cohort(absorbing=True), {"treatment": "a ~ x", "options": {"absorbing": True}}
    coded = data.assign(a=pd.Categorical(10 * data.a + 10))
    plain, again = (diagnose("y ~ a", d, draws=5, **options).tidy() for d in (data, coded))
    assert again.bias.to_numpy() == pytest.approx(plain.bias.to_numpy())

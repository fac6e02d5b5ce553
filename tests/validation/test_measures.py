"""The validation's measures and sentences, on runs whose answers are known."""

import numpy as np
import pandas as pd
import pytest

import longcausal as lc
from longcausal.core.streams import stream
from longcausal.pipeline.storage import write_frame
from longcausal.validation.chosen import measured, run_cells
from longcausal.validation.findings import findings
from longcausal.validation.measures import standardised_bias
from longcausal.validation.page import markdown, markers, write_table
from longcausal.validation.plan import CHECKS, INTERVALS
from longcausal.validation.worlds import Trial, long_table


def qif_runs(vcov, half_width):
    """Of 200 runs, 140 are exact, 40 are off by 1 (10 with a warning), and 20 are refused."""
    error = np.repeat([0, 1, -1, np.nan], [140, 20, 20, 20])
    runs = pd.DataFrame({"replicate": range(200), "truth": 0.3, "estimate": 0.3 + error})
    return runs.assign(
        setting="Trial, 40 x 4",
        estimator=f"qif [{vcov}]",
        term="arm:time",
        status=np.isnan(error).astype(int),
        se=np.nan,
        se_fixed=np.nan,
        conf_low=runs["estimate"] - half_width,
        conf_high=runs["estimate"] + half_width,
        warnings=np.where(runs["replicate"].between(140, 149), "Beware.", ""),
        refusal=np.where(np.isnan(error), "No solution.", ""),
    )


@pytest.fixture(scope="module")
def table():
    return measured(INTERVALS[0], pd.concat([qif_runs("default", 0.5), qif_runs("jackknife", 2)]))


def test_shares_are_of_the_right_runs(table):
    default, jackknife = (row for _, row in table.iterrows())
    expected = {"coverage": 140 / 180, "silent_miss": 0.15, "warned": 0.05, "refused": 0.1}
    assert default[list(expected)].to_dict() == pytest.approx(expected)
    assert jackknife[["coverage", "width", "width_ratio"]].tolist() == pytest.approx([1, 4, 4])
    assert markdown(table).splitlines()[2] == (
        "| qif | Trial, 40 x 4 | `arm:time` | 0.00 | 10 "
        "| 77.8 / 100.0 | 5 / 5 | 15.0 / 0.0 | 4.00 |"
    )


def test_the_findings_name_the_worlds_that_fall_short(table):
    checks = measured(CHECKS, run_cells("^checks: Trial, 500", 2))
    default, jackknife, covering, *_ = findings(table, checks)
    assert "0 of 1 cells" in default
    assert "more than two Monte Carlo errors: qif for arm:time in Trial, 40 x 4 (15.0%" in default
    assert "in all 1 cells" in jackknife
    assert "in all 1 cells" in covering


def test_wrong_models_are_a_yardstick_and_are_not_judged(tmp_path):
    calls = {"tmle, both wrong": 1.0, "tmle, both wrong, spline learners": 0.1}
    runs = pd.concat(
        qif_runs(vcov, 0.5)[:140].assign(
            study="regimes_and_weights",
            setting="Curved, 1000 x 2",
            estimator=f"{call} [{vcov}]",
            term="always - never",
            truth=0.3 - bias,
        )
        for call, bias in calls.items()
        for vcov in ("default", "jackknife")
    )
    checks = pd.DataFrame(columns=["term", "warned"])
    found = findings(measured(INTERVALS[-1], runs), checks)
    assert "in all 1 cells" in found[0]
    assert any("spline learners the bias is 0.100 ± 0.000, or 10% of that" in f for f in found)

    write_frame(tmp_path / "runs.parquet", runs)
    page = tmp_path / "page.md"
    page.write_text("\n".join(markers("table of regimes and weights")))
    write_table(tmp_path / "runs.parquet", page)
    assert "| 0.0 / 0.0 | 0 / 0 | 100.0 / 100.0 |" in page.read_text()


def test_the_error_of_the_standardised_bias_is_its_spread_over_studies():
    studies = np.random.default_rng(1).exponential(size=(1500, 400)) - 0.5
    values, errors = np.array([standardised_bias(errors)[:2] for errors in studies]).T
    assert errors.mean() == pytest.approx(values.std(), rel=0.08)


@pytest.mark.filterwarnings("ignore::longcausal.LongcausalWarning")
def test_a_run_is_the_public_call_on_its_own_stream():
    runs = run_cells("Trial, 40 x 4: qif", 3).set_index(["estimator", "replicate"])
    data = long_table(Trial(40).draw(stream(1, "validation/intervals", "Trial, 40 x 4", 2)))
    for name, vcov in (("default", "robust"), ("jackknife", "jackknife")):
        fit = lc.qif("y ~ arm * time + x", data, id="id", time="time", vcov=vcov)
        run = runs.loc[f"qif [{name}]", 2]
        assert [run["conf_low"], run["conf_high"]] == fit.conf_int().loc["arm:time"].tolist()
        assert run["warnings"] == "\n".join(fit.warnings)


def test_bad_requests_are_refused(tmp_path):
    with pytest.raises(lc.InputError, match="No cell matches"):
        run_cells("lasso")
    with pytest.raises(lc.InputError, match="holds no validation"):
        write_table(tmp_path, tmp_path / "page.md")

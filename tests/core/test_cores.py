"""Loops that are shared among the cores give what one core gives."""

import threading
import time
import warnings

import numpy as np
import pandas as pd
import pytest
from support.hazards import event_cohort
from support.worlds import treated_cohort

import longcausal as lc
from longcausal.core import bootstrap, cores
from longcausal.core.cautions import caution, gathered_cautions
from longcausal.diagnostics.positivity import draws

DATA = treated_cohort(n=200, visits=3).assign(high=lambda d: 1 * (d["x"] > 0))
EVENTS = event_cohort(n=300, periods=3)
PANEL = {"id": "id", "time": "time"}
DRAWN = {"vcov": "bootstrap", "draws": 12, **PANEL}
TREATED = {"treatment": "a ~ x + v", **DRAWN}
MODELS = ["x ~ lag(x) + lag(a)", "a ~ x", "y ~ a + x"]
POSITIVITY = {"treatment": "a ~ x + v", "outcome_model": "y ~ a + x", "draws": 12}
CALLS = {
    "gee": lambda: lc.gee("high ~ a", DATA, family="binomial", corr="ar1", **DRAWN),
    "qif": lambda: lc.qif("y ~ v + x", DATA, **DRAWN),
    "msm": lambda: lc.msm("y ~ a", DATA, **TREATED),
    "event msm": lambda: lc.msm("y ~ a + time", EVENTS, event=True, **TREATED),
    "mean": lambda: lc.counterfactual_mean("y", DATA, regime=1, method="mle", **TREATED),
    "gformula": lambda: lc.gformula(MODELS, DATA, outcome="y", treatment="a", paths=400, **DRAWN),
    "tmle": lambda: lc.tmle("y ~ a + x", DATA, **TREATED),
    "tmle iptw": lambda: lc.tmle("y ~ a + x", DATA, estimator="iptw", **TREATED),
    "event tmle": lambda: lc.tmle("y ~ a + x", EVENTS, event=True, **TREATED),
    "snmm": lambda: lc.snmm("y ~ a", DATA, **TREATED),
    "positivity": lambda: lc.positivity_bias("y ~ a", DATA[DATA["time"] == 0], **POSITIVITY),
}


@pytest.fixture
def four_cores(monkeypatch):
    monkeypatch.delenv("OMP_NUM_THREADS", raising=False)
    monkeypatch.setattr(cores.os, "sched_getaffinity", lambda _: range(4), raising=False)


@pytest.mark.filterwarnings("ignore::longcausal.LongcausalWarning")
@pytest.mark.parametrize("name", CALLS)
def test_neither_cores_nor_blocks_change_a_bit(name, four_cores, monkeypatch):
    with cores.at_most_cores(1):
        alone = CALLS[name]()
    for module in (bootstrap, draws):
        monkeypatch.setattr(module, "ROWS_PER_BLOCK", 1)
    shared = CALLS[name]()
    pd.testing.assert_frame_equal(shared.tidy(), alone.tidy(), check_exact=True)
    assert shared.warnings == alone.warnings


def test_blocks_run_at_once_and_report_in_order(four_cores):
    together = threading.Barrier(4, timeout=30)

    def work(block):
        together.wait()
        time.sleep(0.01 * (4 - block))
        caution(f"Block {block}.")
        return block, np.geterr()["divide"], cores.usable_cores()

    with gathered_cautions() as said, np.errstate(divide="raise"):
        found = cores.on_all_cores(work, range(4), 1, "Test")
    assert found == [(block, "raise", 1) for block in range(4)]
    assert said == [f"Block {block}." for block in range(4)]


def test_the_first_error_ends_the_loop_and_warnings_stay_audible(four_cores):
    started, filters = [], list(warnings.filters)

    def work(block):
        started.append(block)
        warnings.simplefilter("ignore")
        if block:
            raise lc.InputError(f"Block {block}.")

    with pytest.raises(lc.InputError, match=r"Block 1\."):
        cores.on_all_cores(work, range(1000), 1, "Test")
    assert len(started) < 20
    assert warnings.filters == filters


@pytest.mark.parametrize(("stated", "usable"), [("2", 2), ("2,1", 2), ("9", 4), ("0", 4), ("x", 4)])
def test_a_jobs_share_of_the_cores_is_obeyed(stated, usable, four_cores, monkeypatch):
    monkeypatch.setenv("OMP_NUM_THREADS", stated)
    assert cores.usable_cores() == usable


def test_a_very_large_study_is_held_once(four_cores):
    found = cores.on_all_cores(lambda _: threading.get_ident(), range(8), 3_000_000, "Test")
    assert set(found) == {threading.get_ident()}

"""Each world's truth against a simulation, and each cell's models against its world."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.special import expit

import longcausal as lc
from longcausal.validation.designs import CHECK_CELLS, FURTHER_CELLS, INTERVAL_CELLS
from longcausal.validation.worlds import Sequential, Trial, long_table

CELLS = [*INTERVAL_CELLS, *FURTHER_CELLS]


@pytest.mark.parametrize("world", [Sequential(1, 40_000), Sequential(0.5, 40_000, 6, feedback=0.3)])
def test_the_effects_are_those_of_intervening(world):
    def last_mean(regime):
        return world.draw(np.random.default_rng(1), tuple(regime))["y"][:, -1].mean()

    never = last_mean([0] * world.visits)
    assert never == pytest.approx(0, abs=0.035)  # four standard errors
    # The same random numbers serve every regime, so the differences are exact.
    assert last_mean([1] * world.visits) - never == pytest.approx(world.always)
    for lag, once in enumerate(np.eye(world.visits, dtype=int)[::-1]):
        assert last_mean(once) - never == pytest.approx(world.effect(lag))


@pytest.mark.parametrize("binary", [False, True])
def test_a_trial_has_its_stated_mean(binary):
    data = long_table(Trial(40_000, binary=binary).draw(np.random.default_rng(2)))
    linear = data.eval("0.2 * time + 0.3 * arm * time + 0.5 * x")
    residual = data["y"] - (expit(linear) if binary else linear)
    cells = residual.groupby([data["time"], data["arm"], data["x"] > 0])
    assert (cells.mean().abs() < 4 * cells.sem()).all()


def _once_each(cells):
    return list({(cell.call, getattr(cell.world, "binary", 0)): cell for cell in cells}.values())


@pytest.mark.filterwarnings("ignore::longcausal.LongcausalWarning")
@pytest.mark.parametrize("cell", _once_each(CELLS[::-1]), ids=lambda cell: cell.label)
def test_each_call_finds_its_truth_in_a_large_study(cell):
    data = long_table(replace(cell.world, subjects=10_000).draw(np.random.default_rng(3)))
    weights = {"weights": lc.dropout_weights(data=data, **cell.staying)} if cell.staying else {}
    fit = cell.function(data=data, **cell.options, **weights)
    for term, truth in cell.truth.items():
        assert abs(fit.params[term] - truth) < 4 * fit.bse[term] < 0.6


def test_no_two_cells_share_a_name():
    for cells in (CELLS, CHECK_CELLS):
        assert len({cell.label for cell in cells}) == len(cells)

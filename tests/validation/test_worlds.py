"""Each world's truth against a simulation, and each cell's models against its world."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.special import expit

from longcausal.validation.designs import (
    CHECK_CELLS,
    FURTHER_CELLS,
    INTERVAL_CELLS,
    REGIME_AND_WEIGHT_CELLS,
)
from longcausal.validation.regime_calls import event_truths
from longcausal.validation.survival import SurvivalWorld
from longcausal.validation.worlds import Curved, Sequential, Trial, Varied, long_table

CELLS = [*INTERVAL_CELLS, *FURTHER_CELLS]
# For the sake of time, one call of each function in each of these worlds.
SAMPLED = {
    (cell.function, type(cell.world)): cell
    for cell in REGIME_AND_WEIGHT_CELLS[::-1]
    if isinstance(cell.world, SurvivalWorld | Varied)
}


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


def assert_mean(values, expected):
    assert (abs(values.mean(axis=0) - expected) < 4 * values.std(axis=0) / len(values) ** 0.5).all()


@pytest.mark.parametrize("censoring", ["marked", "absent"])
def test_the_risks_are_those_of_intervening(censoring):
    world, had = SurvivalWorld(1, 100_000, censoring=censoring), {}
    for regime in ("never", "always", "rule"):
        drawn = world.draw(np.random.default_rng(4), regime)
        had[regime] = (drawn["y"] * drawn["seen"]).cumsum(axis=1)
        assert_mean(had[regime], world.risks(regime))
    lost = (had["always"] - had["never"])[:, :-1].sum(axis=1)
    assert_mean(lost, event_truths(world)["restricted: always - never"])


def test_the_hazards_and_the_eliminated_risks_are_those_of_the_survivors():
    # Without memory, those who escape the competing event carry nothing into the next period.
    world = SurvivalWorld(1, 100_000)
    drawn = world.draw(np.random.default_rng(5), "always")
    assert_mean(drawn["y"][drawn["d"][:, 0] == 0, 0], world.first_hazard(1))
    free = (1 - expit(-2.7 + 0.6 * drawn["x"])).cumprod(axis=1)
    assert_mean(1 - free, world.risks("always", eliminate=True))


def test_the_truths_of_a_rule_of_a_curve_and_of_a_population():
    rng, world = np.random.default_rng(6), Sequential(1, 200_000)
    assert_mean(world.draw(rng, lambda x, last: x > 0)["y"][:, -1], world.if_positive)
    always, never = (Curved(200_000).draw(rng, a)["y"][:, -1] for a in (1, 0))
    assert_mean(always - never, Curved.always)
    varied = Varied(2, 200_000)
    drawn = varied.draw(rng)
    treated, effect = drawn["a"] == 1, 1 + drawn["x"]
    assert_mean(effect[treated], varied.effect("att"))
    could_have_gone_without = rng.random(treated.shape) > varied.propensity(drawn["x"], drawn["v"])
    assert_mean(effect[treated & could_have_gone_without], varied.effect("ato"))


def _once_each(cells):
    return list({(cell.call, getattr(cell.world, "binary", 0)): cell for cell in cells}.values())


@pytest.mark.filterwarnings("ignore::longcausal.LongcausalWarning")
@pytest.mark.parametrize(
    "cell", [*_once_each(CELLS[::-1]), *SAMPLED.values()], ids=lambda cell: cell.label
)
def test_each_call_finds_its_truth_in_a_large_study(cell):
    data = long_table(replace(cell.world, subjects=10_000).draw(np.random.default_rng(3)))
    weights = {"weights": cell.weights(data)} if cell.staying else {}
    fit = cell.function(data=data, **cell.options, **weights)
    for (estimate, error, *_), truth in zip(cell.numbers(fit), cell.truth.values(), strict=True):
        assert abs(estimate - truth) < 4 * error < 0.6


def test_no_two_cells_share_a_name():
    for cells in (CELLS + REGIME_AND_WEIGHT_CELLS, CHECK_CELLS):
        assert len({cell.label for cell in cells}) == len(cells)

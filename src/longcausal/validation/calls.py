"""The call of each estimator whose models are all right in its world, with its truth."""

from dataclasses import replace
from typing import Any

import longcausal as lc
from longcausal.validation.cells import CallInWorld
from longcausal.validation.worlds import Sequential, Trial, Varied

PANEL = {"id": "id", "time": "time"}
# Nobody is treated before the first visit, so fill=0 is the world's own rule.
TREATMENT = "a ~ x + v + lag(a, fill=0)"
TRIAL = "y ~ arm * time + x"


def with_dropout_weights(cell: CallInWorld) -> CallInWorld:
    staying = {"formula": "y ~ lag(y)", **PANEL}
    return replace(cell, call=f"{cell.call}, dropout weights", staying=[staying])


def changed(cell: CallInWorld, words: str, **options: Any) -> CallInWorld:
    return replace(cell, call=f"{cell.call}, {words}", options={**cell.options, **options})


def _all_lags(world: Sequential) -> str:
    return " + ".join(["y ~ a", *(f"lag(a, {k}, fill=0)" for k in range(1, world.visits))])


def gee(world: Trial, corr: str = "exchangeable") -> CallInWorld:
    family = "binomial" if world.binary else "gaussian"
    options = {"formula": TRIAL, "corr": corr, "family": family, **PANEL}
    # Dropout that is alike in both arms bears on the common slope, and hardly on their difference.
    terms = ["arm:time"] if world.clean else ["time", "arm:time"]
    truth = {term: world.coefficients[term] for term in terms}
    return CallInWorld(world, f"gee, {corr}", lc.gee, options, truth=truth)


def weighted_gee(world: Trial, corr: str = "exchangeable") -> CallInWorld:
    """Without x, which is unknown at missed visits. The mean given the rest is the same."""
    cell = gee(world, corr)
    return with_dropout_weights(
        replace(cell, options={**cell.options, "formula": "y ~ arm * time"})
    )


def qif(world: Trial) -> CallInWorld:
    truth = {"arm:time": world.coefficients["arm:time"]}
    return CallInWorld(world, "qif", lc.qif, {"formula": TRIAL, **PANEL}, truth=truth)


def unadjusted_gee(world: Sequential, corr: str = "independence") -> CallInWorld:
    """Right only where treatment is randomised."""
    options = {"formula": _all_lags(world), "corr": corr, **PANEL}
    return CallInWorld(world, f"gee, {corr}", lc.gee, options, truth={"a": world.effect(0)})


def point_msm(world: Sequential, estimator: str) -> CallInWorld:
    options = {"formula": "y ~ a", "estimator": estimator}
    options["treatment"] = "a" if estimator == "gcomp" else "a ~ x + v"
    if estimator != "iptw":
        options["outcome_model"] = "y ~ a + x + v"
    return CallInWorld(
        world, f"msm, point, {estimator}", lc.msm, options, truth={"a": world.effect(0)}
    )


def _msm(world: Sequential, method: str, repeated: bool) -> CallInWorld:
    options = {"formula": _all_lags(world), "treatment": TREATMENT, "method": method, **PANEL}
    call = f"msm, {'repeated' if repeated else 'final'}, {method}"
    return CallInWorld(
        world, call, lc.msm, options | {"repeated": repeated}, truth={"a": world.effect(0)}
    )


def final_msm(world: Sequential, method: str) -> CallInWorld:
    return _msm(world, method, repeated=False)


def repeated_msm(world: Sequential, method: str) -> CallInWorld:
    return _msm(world, method, repeated=True)


def stabilised_msm(world: Sequential) -> CallInWorld:
    return changed(repeated_msm(world, "mle"), "numerator", numerator="lag(a, fill=0)")


def counterfactual_mean(world: Sequential, method: str) -> CallInWorld:
    # Among those still on the regime, earlier treatment is part of each visit's intercept.
    options = {"outcome": "y", "treatment": "a ~ x + v", "regime": 1, "method": method, **PANEL}
    call = f"counterfactual_mean, {method}"
    return CallInWorld(world, call, lc.counterfactual_mean, options, truth={"mean": world.always})


def gformula(world: Sequential) -> CallInWorld:
    options = {
        "models": ["x ~ lag(x) + lag(a) + v", "a", "y ~ a + x + v"],
        "outcome": "y",
        "treatment": "a",
        "regimes": {"never": 0, "always": 1},
        # The regimes share their random numbers, so few paths leave no error in a linear world.
        "paths": 2000,
        **PANEL,
    }
    return CallInWorld(
        world, "gformula", lc.gformula, options, truth={"always - never": world.always}
    )


def snmm(world: Sequential) -> CallInWorld:
    options = {"formula": "y ~ a", "treatment": TREATMENT, **PANEL}
    return CallInWorld(world, "snmm", lc.snmm, options, truth={"a [lag 1]": world.effect(1)})


def population_msm(world: Varied, estimand: str, method: str = "mle") -> CallInWorld:
    options = {"formula": "y ~ a", "treatment": "a ~ x + v", "estimand": estimand, "method": method}
    call = f"msm, point, {estimand}, {method}"
    return CallInWorld(world, call, lc.msm, options, truth={"a": world.effect(estimand)})


def dose_msm(world: Sequential) -> CallInWorld:
    cell = point_msm(world, "iptw") if world.visits == 1 else stabilised_msm(world)
    return changed(cell, "continuous", treatment_family="gaussian")

"""The calls that compare regimes, for an event or a final outcome, each with its truth."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np
from scipy.special import logit

import longcausal as lc
from longcausal.validation.calls import PANEL, changed
from longcausal.validation.cells import RESTRICTED, CallInWorld, at_time
from longcausal.validation.survival import SurvivalWorld
from longcausal.validation.worlds import Curved, Sequential

DIFFERENCE, RATIO, RULE = "always - never", "always / never", "rule - never"
STATIC = {"never": 0, "always": 1}
BRIEF = (DIFFERENCE,)
USUAL = (DIFFERENCE, RATIO, RESTRICTED + DIFFERENCE)
FULL = (at_time("always", 1), "always", *USUAL)


@cache
def event_truths(world: SurvivalWorld, eliminate: bool = False) -> dict[str, float]:
    never, always, rule = (world.risks(name, eliminate) for name in (*STATIC, "rule"))
    # An event falls at the end of its period, so each period but the last adds its risk.
    lost = (always - never)[:-1].sum()
    return {
        at_time("always", 1): always[1],
        "always": always[-1],
        DIFFERENCE: always[-1] - never[-1],
        RATIO: always[-1] / never[-1],
        RULE: rule[-1] - never[-1],
        RESTRICTED + DIFFERENCE: -lost if eliminate else lost,
    }


def _event_cell(
    world: SurvivalWorld,
    call: str,
    function: Callable[..., Any],
    terms: Sequence[str],
    eliminate: bool,
    **options: Any,
) -> CallInWorld:
    rule = {"rule": "maximum(lag(a, fill=0), x > 0.5)"} if RULE in terms else {}
    options |= {"event": True, "competing": "d", "regimes": STATIC | rule, **PANEL}
    truth = {term: float(event_truths(world, eliminate)[term]) for term in terms}
    cell = CallInWorld(world, call, function, options, truth=truth)
    return changed(cell, "eliminated", eliminate=True) if eliminate else cell


def _censoring(world: SurvivalWorld) -> str:
    return "c ~ x + a" if world.marked else "y ~ lag(x) + lag(a)"


def _weighted(cell: CallInWorld, world: SurvivalWorld) -> CallInWorld:
    staying = {"formula": _censoring(world), "indicator": world.marked, **PANEL}
    models = [staying | {"competing": "d"}]
    if cell.options.get("eliminate"):
        models.append({"formula": "d ~ x + a", "indicator": True, "competing": "c", **PANEL})
    return replace(cell, staying=models)


def _treatment(world: SurvivalWorld) -> str:
    return "a ~ x" if world.g is None else "a ~ x + lag(a)"


def weighted_risks(
    world: SurvivalWorld, method: str, terms: Sequence[str], eliminate: bool = False
) -> CallInWorld:
    call = f"counterfactual_mean, event, {method}"
    options = {"outcome": "y", "treatment": _treatment(world), "method": method}
    cell = _event_cell(
        world, call, lc.counterfactual_mean, terms, eliminate, **options, history="current"
    )
    return _weighted(cell, world)


def gformula_risks(
    world: SurvivalWorld, terms: Sequence[str], eliminate: bool = False
) -> CallInWorld:
    models = ["x ~ lag(x) + lag(a)", "a", *["d ~ x + a"] * (not eliminate), "y ~ x + a"]
    # The simulation's error is then below a tenth of the standard error.
    options = {"models": models, "outcome": "y", "treatment": "a", "paths": 5 * world.subjects}
    options |= {"censoring": "c"} if world.marked else {}
    return _event_cell(world, "gformula, event", lc.gformula, terms, eliminate, **options)


def hazard_msm(world: SurvivalWorld, family: str, terms: Sequence[str]) -> CallInWorld:
    """The term `a` compares the treatments among those untreated in the period before."""
    options = {"formula": "y ~ a + lag(a, fill=0)", "treatment": "a ~ x", "numerator": "1"}
    if world.g is not None:
        past = "lag(a, fill=0) + I(time == 0)"
        options = {"formula": "y ~ a * lag(a, fill=0)", "treatment": f"a ~ x + {past}"}
        options["numerator"] = past
    options["formula"] += " + C(time)" * (family != "cox")
    call = f"msm, {'Cox' if family == 'cox' else 'pooled logistic'}"
    cell = _event_cell(world, call, lc.msm, terms, False, **options, family=family)
    hazards = np.array([world.first_hazard(a) for a in (0, 1)])
    linear = np.log(-np.log1p(-hazards)) if family == "cox" else logit(hazards)
    return _weighted(replace(cell, truth={"a": float(np.diff(linear)[0]), **cell.truth}), world)


def tmle_risks(
    world: SurvivalWorld, estimator: str, terms: Sequence[str], eliminate: bool = False
) -> CallInWorld:
    """The regressions before the last period are logistic only nearly, as in any real study."""
    options = {"formula": "y ~ x + a", "treatment": _treatment(world), "estimator": estimator}
    call = f"tmle, event, {estimator}"
    return _event_cell(
        world, call, lc.tmle, terms, eliminate, **options, censoring=_censoring(world)
    )


def _final_regimes(world: Sequential, rule: bool) -> tuple[dict[str, Any], dict[str, float]]:
    if not rule:
        return dict(STATIC), {DIFFERENCE: world.always}
    return STATIC | {"rule": "x > 0"}, {DIFFERENCE: world.always, RULE: world.if_positive}


def compared_means(world: Sequential, method: str) -> CallInWorld:
    regimes, truth = _final_regimes(world, rule=True)
    options = {"outcome": "y", "treatment": "a ~ x + v + lag(a)", "history": "current", **PANEL}
    options |= {"method": method}
    call = f"counterfactual_mean, regimes, {method}"
    return CallInWorld(
        world, call, lc.counterfactual_mean, options | {"regimes": regimes}, truth=truth
    )


def tmle_means(world: Sequential, estimator: str, rule: bool = False) -> CallInWorld:
    """The regressions are linear under a static regime. "tmle" keeps its default logit link."""
    regimes, truth = _final_regimes(world, rule)
    options = {"formula": "y ~ a + x + v", "treatment": "a ~ x + v + lag(a)", **PANEL}
    options |= {"link": "identity"} if estimator == "ice" else {}
    options |= {} if world.dropout == "no" else {"censoring": "y ~ lag(y)"}
    options |= {"estimator": estimator}
    call = f"tmle, final, {estimator}"
    return CallInWorld(world, call, lc.tmle, options | {"regimes": regimes}, truth=truth)


def wrong_outcome(cell: CallInWorld) -> CallInWorld:
    """Without the confounder x."""
    return changed(cell, "outcome models wrong", formula="y ~ a + v")


def wrong_weights(cell: CallInWorld) -> CallInWorld:
    censoring = cell.options["censoring"].partition("~")[0] + "~ 1"
    return changed(cell, "treatment and censoring wrong", treatment="a ~ 1", censoring=censoring)


def both_wrong(world: Curved, learners: str | None = None) -> CallInWorld:
    options = {"formula": "y ~ a + x", "treatment": "a ~ x + lag(a)", "history": "all", **PANEL}
    truth = {DIFFERENCE: world.always}
    cell = CallInWorld(world, "tmle, both wrong", lc.tmle, options, truth=truth)
    if learners is None:
        return replace(cell, judged=False)
    return changed(cell, f"{learners} learners", learners=learners)

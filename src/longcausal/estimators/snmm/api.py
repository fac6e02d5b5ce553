"""G-estimation of a structural nested mean model."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from longcausal.core.cautions import caution
from longcausal.core.choices import EffectsBy, EffectScale, Vcov
from longcausal.core.families import get_family
from longcausal.core.options import UNUSED_DRAWS, needing_visits, public
from longcausal.core.tables import Table
from longcausal.estimators.fit import Fit
from longcausal.estimators.inference import Inference
from longcausal.estimators.snmm.estimation import REGIME_TERMS, Estimation
from longcausal.estimators.snmm.result import SNMMFit
from longcausal.estimators.snmm.setup import (
    NestedOptions,
    NestedProblem,
    build_problem,
    describe_lags,
)
from longcausal.weights.weights import Weights


@public(UNUSED_DRAWS, needing_visits("by", "by_period", "absorbing"))
def snmm(
    formula: str,
    data: Table,
    *,
    treatment: str,
    id: str | None = None,
    time: str | None = None,
    scale: EffectScale = "additive",
    lags: int | None = None,
    by: EffectsBy = "lag",
    delay: int | None = None,
    outcome_model: str | None = None,
    by_period: bool = False,
    absorbing: bool = False,
    weights: Weights | None = None,
    vcov: Vcov = "robust",
    draws: int = 1000,
    seed: int = 0,
    reference: Mapping[str, Any] | None = None,
) -> SNMMFit:
    """The effect of a last treatment at visit k on the mean outcome at visit m: A_k V_k' psi.

    With H_km the outcome at m less the effects of treatment from k on, and p_k the fitted
    probability of treatment, psi solves sum_i sum_km (A_k - p_k) V_k (H_km - W_k'b) = 0.
    W_k'b is a linear prediction of H from the history, which adds precision.

    >>> fit = snmm("y ~ a", data, treatment="a ~ lag(a) + lag(y) + x", id="id", time="time")
    >>> fit.params, fit.regimes

    Args:
        formula: the outcome on the treatment and its modifiers V, as in "y ~ a + a:sex".
        treatment: the logistic model of a two-level treatment given its history.
        scale: "additive" effects are differences in the mean; "multiplicative" are log ratios.
        lags: the longest lag m - k with an effect. By default 5 by lag, and otherwise all.
        by: one psi for each "lag", for each outcome "visit", or "none" for a single one.
        delay: 1 where a row's outcome precedes its treatment, and 0 where it follows. By default
            1 if a model adjusts for the current outcome.
        outcome_model: a right-hand side that W holds beside the treatment model's terms.
        by_period, absorbing: as in `treatment_weights`.
        weights: unstabilised dropout weights. Without them, data must be missing by chance.
        vcov: "robust" allows for all fitted models; "jackknife" leaves each subject out of all of
            them, in one step, and suits small studies; "bootstrap" resamples subjects `draws`
            times from `seed`.
        reference: the reference level of any categorical column, by column name.
    """
    problem = build_problem(formula, data, NestedOptions.among(locals()))
    inference, count = Inference(vcov, draws, seed), len(problem.terms)
    estimates, uncertainty = Estimation(problem).inferred(inference)
    rows = np.unique(problem.row[problem.usable[0]])
    counts = {"nobs": len(rows), "n_subjects": len(np.unique(problem.panel.subject[rows]))}

    regimes, remarks = None, regime_notes(problem)
    if problem.contrasted:
        doubts = _out_of_range(estimates[count : count + 2], problem)
        caution(*doubts)
        regimes = Fit.of(
            REGIME_TERMS,
            estimates[count:],
            uncertainty.of(slice(count, None)),
            title="Mean outcome if always and if never treated",
            notes=[*remarks, *doubts],
            warnings=doubts,
            **counts,
        )
    return SNMMFit.of(
        problem.terms["term"].tolist(),
        estimates[:count],
        uncertainty.of(slice(count)),
        title=f"{scale.capitalize()} structural nested mean model {formula}",
        dropped=problem.dropped,
        notes=[*problem.notes, *remarks, inference.note("every fitted model")],
        family=get_family("gaussian", "log" if problem.blips.multiplicative else "identity"),
        design=problem.design,
        weights=weights,
        regimes=regimes,
        layout=problem.terms,
        **counts,
    )


def regime_notes(problem: NestedProblem) -> list[str]:
    pairs, panel = problem.blips.pairs, problem.panel
    if not problem.contrasted:
        return ["A modifier varies over time, so the model alone gives no always-never contrast."]
    never, always = panel.levels(problem.treatment.grid.design.formula.response_column).levels
    notes = [] if (never, always) == (0, 1) else [f"Always is {always!r}, and never is {never!r}."]
    if panel.time is None:
        return notes
    first, last = panel.times[pairs.target[pairs.by_lag[-1]][[0, -1]]]
    span = f"are for {panel.time} {first}"
    if first != last:
        span = f"average over {panel.time} {first} to {last}"
    complete = pairs.origin[-1] == 0
    rest = "" if complete else f", and assume no effect beyond {describe_lags(pairs)}"
    return [*notes, f"The means under always and never {span}{rest}."]


def _out_of_range(means: np.ndarray, problem: NestedProblem) -> list[str]:
    binary = np.isin(problem.blips.outcome, (0, 1)).all()
    if not binary or ((means >= 0) & (means <= 1)).all():
        return []
    return [
        "A mean under always or never lies outside 0 to 1: this model does not keep a "
        "probability in range. Use fewer lags, or gformula."
    ]

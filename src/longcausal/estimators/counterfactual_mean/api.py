"""The mean outcome had everyone followed one treatment regime."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from longcausal.core.cautions import caution
from longcausal.core.choices import History, Separation, WeightedVcov, WeightMethod
from longcausal.core.errors import InputError
from longcausal.core.families import get_family
from longcausal.core.options import UNUSED_DRAWS, needing_visits, public
from longcausal.core.tables import Table
from longcausal.data.formula import Formula, quote
from longcausal.data.panel import Panel
from longcausal.estimators.counterfactual_mean.estimation import weighted_mean
from longcausal.estimators.counterfactual_mean.result import CounterfactualMeanFit
from longcausal.estimators.counterfactual_mean.setup import (
    complete_subjects,
    event_doubts,
    final_outcomes,
    unaccounted,
    without_copies,
)
from longcausal.estimators.inference import Inference
from longcausal.models.outcomes import EVENTLESS, doubt_final
from longcausal.weights.applied import AppliedWeights
from longcausal.weights.compatibility import check_further_weights, unstabilised, weighting_doubts
from longcausal.weights.options import UNUSED_TOLERANCE, WeightOptions
from longcausal.weights.treatment import fit_treatment, treatment_choices
from longcausal.weights.weights import Weights


@public(UNUSED_DRAWS, UNUSED_TOLERANCE, needing_visits("history"))
def counterfactual_mean(
    outcome: str,
    data: Table,
    *,
    treatment: str,
    regime: Any,
    id: str | None = None,
    time: str | None = None,
    method: WeightMethod = "seave",
    tolerance: float = 0.0,
    history: History = "all",
    normalize: bool = True,
    weights: Weights | None = None,
    clip: float | None = None,
    cap: float | None = None,
    ridge: float | None = None,
    separation: Separation = "refuse",
    vcov: WeightedVcov = "robust",
    draws: int = 1000,
    seed: int = 0,
    reference: Mapping[str, Any] | None = None,
) -> CounterfactualMeanFit:
    """Estimate E(Y under the regime) from sum w_i (Y_i - mean) = 0.

    The weight w_i is the inverse probability of having followed the regime, and 0 for those who
    did not. Y comes from the last visit's row. Variances divide by n - 1.

    >>> counterfactual_mean("y", data, treatment="a ~ x", regime=(1, 1), id="id", time="time")

    Args:
        treatment: the treatment model, fitted at each visit among those still on the regime.
        regime: one treatment level, or one per visit.
        method, tolerance, clip, cap, ridge, separation: see `treatment_weights`.
        history: each visit's model takes the terms of "all" visits so far, or the "current" one.
        normalize: False gives the Horvitz-Thompson mean, sum w_i Y_i / n. SEAVE's are equal,
            unless weights are truncated or multiplied.
        weights: dropout weights, of which any numerator is left out. Without them, subjects with
            incomplete data are left out.
        vcov: "robust" allows for the estimated weights, "fixed" does not, and "bootstrap"
            resamples subjects `draws` times from `seed`. "jackknife" leaves out each subject in
            turn from every model, and uses a t reference; use it when a few subjects carry much
            of the weight.
    """
    options = WeightOptions.among(locals() | {"gaps": "censor"})
    panel = Panel(data, id, time, reference)
    assignment = Formula(treatment, panel.data.columns)
    check_further_weights(weights, assignment)
    weights, notes = unstabilised(weights, "since the mean is that of everyone")
    if not (weights and any(part.panel.time for part in weights.components)):
        panel, remarks = without_copies(
            panel, [outcome, assignment.response_column, *assignment.columns]
        )
        notes += remarks
    if panel.time is None and panel.n_subjects < panel.rows:
        raise InputError(f"Subjects have several rows. Give the time column beside id={id!r}.")
    caution(*(hazard := event_doubts(panel, outcome)))
    doubt_final(panel, outcome)
    choices = treatment_choices(panel, [assignment])
    kept, dropped = complete_subjects(outcome, choices, options, censoring=weights is not None)
    panel = Panel(panel.data[kept], id, time, reference)
    fitted = Weights(
        [fit_treatment(panel, assignment, options, None, regime, "counterfactual_mean")]
    )
    fitted = fitted if weights is None else fitted * weights
    applied = AppliedWeights(fitted, panel)

    row, y, present = final_outcomes(panel, outcome)
    w = np.nan_to_num(applied.values[row]) * present
    if np.count_nonzero(w) < 2:
        raise InputError("Fewer than two subjects followed the regime to the end. Choose another.")
    if not np.ptp(y[w > 0]):
        caution(f"{outcome} never varies among those who followed the regime. {EVENTLESS}")
    if weights is not None and (lost := unaccounted(applied, present)):
        what = f"{lost:,} subjects lack data for a reason that the dropout weights do not model"
        if not normalize:
            raise InputError(f"{what}, which would shrink the sum of weights. Set normalize=True.")
        notes.append(f"{what}; they only help to fit the weights.")

    model = Formula(f"{quote(outcome)} ~ 1", panel.data.columns)
    caution(*weighting_doubts(fitted, model, panel, last_visit_only=True))
    estimand = "Hazard at the last visit" if hazard else "Mean"
    inference = Inference(vcov, draws, seed)
    mean, uncertainty = weighted_mean(applied, row, y, present, normalize, inference)
    notes.append(f"{np.count_nonzero(w):,} subjects followed the regime to the end.")
    return CounterfactualMeanFit.of(
        ["mean"],
        mean,
        uncertainty,
        title=f"{estimand} of {outcome} under regime {regime!r} ({method.upper()} weights)",
        nobs=panel.rows,
        n_subjects=panel.n_subjects,
        dropped=dropped,
        notes=[*panel.notes, *applied.notes, *notes, inference.note("the estimated weights")],
        family=get_family("binomial" if np.isin(y, (0, 1)).all() else "gaussian", "identity"),
        weights=fitted,
    )

"""The mean outcome had everyone followed one treatment regime."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from longcausal.core import sandwich
from longcausal.core.bootstrap import bootstrap
from longcausal.core.errors import InputError, check_choice
from longcausal.core.options import public
from longcausal.core.results import VCOV_NOTES, Fit
from longcausal.data.design import build_design, usable_rows
from longcausal.data.formula import Formula
from longcausal.data.panel import Panel
from longcausal.estimators.counterfactual_mean.kernel import mean_equations
from longcausal.weights.alignment import locate
from longcausal.weights.applied import AppliedWeights
from longcausal.weights.compatibility import check_further_weights, unstabilised
from longcausal.weights.fitting import GridDesign, visit_major
from longcausal.weights.treatment import treatment_weights
from longcausal.weights.weights import Weights


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class CounterfactualMeanFit(Fit):
    """A fit with the single term "mean", and the `weights` behind it."""

    weights: Weights


@public
def counterfactual_mean(
    outcome: str,
    data: pd.DataFrame,
    *,
    treatment: str,
    regime: Any,
    id: str | None = None,
    time: str | None = None,
    method: str = "seave",
    history: str = "all",
    normalize: bool = True,
    weights: Weights | None = None,
    clip: float | None = None,
    cap: float | None = None,
    ridge: float | None = None,
    separation: str = "refuse",
    vcov: str = "robust",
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
        method, clip, cap, ridge, separation: see `treatment_weights`.
        history: each visit's model takes the terms of "all" visits so far, or the "current" one.
        normalize: False gives the Horvitz-Thompson mean, sum w_i Y_i / n. SEAVE's are equal,
            unless weights are truncated or multiplied.
        weights: dropout weights, of which any numerator is left out. Without them, subjects with
            incomplete data are left out.
        vcov: "robust" allows for the estimated weights, "fixed" does not, and "bootstrap"
            resamples subjects `draws` times from `seed`.
    """
    check_choice("vcov", vcov, VCOV_NOTES)
    panel = Panel(data, id, time, reference)
    check_further_weights(weights, Formula(treatment, data.columns))
    weights, notes = unstabilised(weights, "since the mean is that of everyone")
    if panel.time is None and panel.n_subjects < panel.rows:
        raise InputError(f"Subjects have several rows. Give the time column beside id={id!r}.")
    kept, dropped = complete_subjects(outcome, treatment, panel, censoring=weights is not None)
    panel = Panel(data[kept], id, time, reference)
    fitted = treatment_weights(
        treatment,
        panel.data,
        id=id,
        time=time,
        method=method,
        regime=regime,
        history=history,
        clip=clip,
        cap=cap,
        ridge=ridge,
        separation=separation,
        gaps="censor",
        reference=reference,
    )
    fitted = fitted if weights is None else fitted * weights
    applied = AppliedWeights(fitted, panel)

    row, y, present = _final_outcomes(panel, outcome)
    w = np.nan_to_num(applied.values[row]) * present
    if np.count_nonzero(w) < 2:
        raise InputError("Fewer than two subjects followed the regime to the end. Choose another.")
    if weights is not None and (lost := _unaccounted(applied, present)):
        what = f"{lost:,} subjects lack data for a reason that the dropout weights do not model"
        if not normalize:
            raise InputError(f"{what}, which would shrink the sum of weights. Set normalize=True.")
        notes.append(f"{what}; they only help to fit the weights.")

    mean, scores, sensitivity, information = mean_equations(w[None], y[None], normalize)
    draws_made = None
    if vcov == "bootstrap":

        def refit(frequency: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            values, status = applied.refit(frequency)
            count = frequency[:, : panel.n_subjects]
            return mean_equations(values[:, row] * present, y, normalize, count)[0], status

        draws_made = bootstrap(refit, applied.n_subjects, rows=panel.rows, draws=draws, seed=seed)
        cov = draws_made.cov
    else:
        if vcov == "robust":
            by_row = sandwich.sum_by(row, sensitivity[0], panel.rows)
            scores = applied.adjusted(scores[0], by_row)[None]
        cov = sandwich.covariance(sandwich.influence(scores, information), sample_variance=True)[0]

    notes.append(f"{np.count_nonzero(w):,} subjects followed the regime to the end.")
    return CounterfactualMeanFit(
        title=f"Mean of {outcome} under regime {regime!r} ({method.upper()} weights)",
        terms=["mean"],
        coef=mean[0],
        cov=cov,
        nobs=panel.rows,
        n_subjects=panel.n_subjects,
        bootstrap=draws_made,
        dropped=dropped,
        notes=list(dict.fromkeys([*panel.notes, *applied.notes, *notes, VCOV_NOTES[vcov]])),
        weights=fitted,
    )


def _final_outcomes(panel: Panel, outcome: str) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """By subject: the last visit's row, its outcome, and whether there is one (else both are 0)."""
    values = panel.numbers(outcome)
    last = np.flatnonzero((panel.visit == panel.n_visits - 1) & ~np.isnan(values))
    row, present = np.zeros(panel.n_subjects, dtype=np.intp), np.zeros(panel.n_subjects, dtype=bool)
    row[panel.subject[last]], present[panel.subject[last]] = last, True
    return row, np.where(present, values[row], 0.0), present


def _unaccounted(applied: AppliedWeights, present: np.ndarray) -> int:
    """How many subjects have lost their weight or their outcome other than by modelled dropout."""
    panel = applied.panel
    last = panel.visit == panel.n_visits - 1
    lost = last & (applied.values != 0) & (np.isnan(applied.values) | ~present[panel.subject])
    for part in applied.components:
        if part.kind == "dropout" and part.panel.time is not None and part.recipe.keep is not None:
            entered = part.recipe.keep[0, 0]  # no model explains who missed the first visit
            lost |= ~entered[locate(part, panel) % len(entered)]
    return len(np.unique(panel.subject[lost]))


def complete_subjects(
    outcome: str, treatment: str, panel: Panel, censoring: bool, delay: int = 0
) -> tuple[np.ndarray, dict[str, int]]:
    """The rows of subjects with the outcome, and with whole data at the visits that precede it.

    With `censoring` the first visit is enough. To ask for more would remove more of those who
    stay than of those who leave, and so distort the early treatment models.
    """
    formula = Formula(treatment, panel.data.columns)
    treated = visit_major(panel, panel.column(formula.response_column).notna().to_numpy(), False)
    known = GridDesign.of(build_design(formula, panel), panel).complete & treated
    needed = known[: 1 if censoring else len(known) - delay]
    needs = {"of subjects lacking a visit, treatment or covariate": needed.all(axis=0)}
    if not censoring:
        ended = ~np.isnan(visit_major(panel, panel.numbers(outcome))[-1])
        needs[f"of subjects lacking {outcome} at the end"] = ended
    shape = panel.unit_rows.shape
    return usable_rows(
        {why: panel.from_grid(np.broadcast_to(ok[:, None], shape)) for why, ok in needs.items()}
    )

"""The covariance of a GEE's estimates."""

from dataclasses import replace
from functools import cache

import numpy as np

from longcausal.core import jackknife, sandwich
from longcausal.core.cautions import caution
from longcausal.core.errors import InputError
from longcausal.core.linalg import invert, zeros_by_column
from longcausal.core.status import first_failure
from longcausal.estimators.gee.kernel import DRAW_TOLERANCE, GeeSolution
from longcausal.estimators.gee.options import GeeOptions
from longcausal.estimators.gee.result import QuasiFit, goodness
from longcausal.estimators.gee.setup import GeeRows
from longcausal.estimators.inference import Inference, Scores, Uncertainty, infer
from longcausal.estimators.leverage import Leverage
from longcausal.weights.applied import AppliedWeights


def check_vcov(rows: GeeRows, applied: AppliedWeights, options: GeeOptions) -> None:
    subjects, terms, vcov = len(rows.subjects), len(rows.basis), options.inference.vcov
    if vcov == "model":
        if applied.estimated or rows.scheduled:
            raise InputError(
                "vcov='model' reads weights as inverse variances, which inverse probability "
                "weights are not. Use vcov='robust'."
            )
    elif subjects <= terms:
        message = (
            f"{subjects} subjects are too few for vcov={vcov!r} with {terms} terms: the "
            "covariance is singular, so the terms cannot be tested together. Use fewer terms."
        )
        if vcov == "mancl_derouen":
            raise InputError(message)
        caution(message)


def vcov_notes(rows: GeeRows, applied: AppliedWeights, inference: Inference) -> list[str]:
    known = not applied.estimated and bool((applied.values != 1).any())
    if inference.vcov == "model":
        meaning = ", and read the weights as inverse variances" if known else ""
        return [f"Model-based standard errors, which trust the working covariance{meaning}."]
    notes = [inference.note("the estimated weights" if applied.estimated else None)]
    notes += ["The weights are treated as known."] * known
    if inference.vcov == "mancl_derouen":
        df = len(rows.subjects) - len(rows.basis)
        notes.append(f"Mancl-DeRouen correction, with a t reference on {df:,} degrees of freedom.")
    return notes


def gee_uncertainty(
    rows: GeeRows,
    solution: GeeSolution,
    eta: np.ndarray,
    applied: AppliedWeights,
    options: GeeOptions,
) -> tuple[Uncertainty, float, QuasiFit]:
    """The errors of the user's terms, with the scale and the parts of QIC that share their sums.

    `eta` is the solution's linear predictor.
    """
    inference, basis = options.inference, rows.basis
    scores, weights = _on_panel(rows, solution, applied), inference.allowing_for(applied)
    influence = scores.influence(weights)[0]
    scale, quasi = goodness(rows, eta, sandwich.covariance(influence))
    if inference.vcov == "model" and not rows.binary:  # here weights are inverse variances
        scale *= quasi.total_weight / rows.used.sum()
    scale = options.scale or scale
    leverage = Leverage.of(rows.columns, applied.panel.subject[rows.used], applied.ids)
    own = cache(lambda: rows.problem.own_information(solution, rows.subjects))
    if inference.vcov == "mancl_derouen":
        # Its residuals (I - H_i)^-1 r_i are the jackknife of the outcome's equation alone.
        _refuse_lone_subject(leverage)
        influence = jackknife.steps(scores.total(weights)[0], scores.information[0], own())

    def steps() -> np.ndarray:
        return scores.steps(applied, own()) @ basis.T

    def refit(frequency: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        values, status = applied.refit(frequency)
        counted = rows.on_cells(values * frequency[:, applied.panel.subject])
        again = replace(rows.problem, weights=counted).solve(solution.coef, DRAW_TOLERANCE)
        return (basis @ again.coef[..., None])[..., 0], first_failure(status, again.status)

    size = len(rows.source)
    # Each term's influence values are adjacent, which makes the sums over subjects faster.
    found = infer(inference, (basis @ influence.T).T, applied.ids, refit, size, steps, leverage)
    if inference.vcov == "model":
        found = replace(found, model=scale * basis @ invert(scores.information)[0] @ basis.T)
    elif inference.vcov == "mancl_derouen":
        found = replace(found, df=len(rows.subjects) - len(basis))
    return found, scale, quasi


def _on_panel(rows: GeeRows, solution: GeeSolution, applied: AppliedWeights) -> Scores:
    """The problem's scores, in the order of the panel's subjects and rows."""
    found = rows.problem.equations(solution, sensitivity=applied.estimated)
    panel, terms = applied.panel, len(rows.basis)
    by_subject = zeros_by_column((1, panel.n_subjects, terms))
    by_subject[:, rows.subjects] = found.by_subject
    sensitivity = np.zeros((1, panel.rows, terms))
    if applied.estimated:
        counted = rows.source >= 0
        sensitivity[:, rows.source[counted]] = found.sensitivity[:, counted]
    return Scores(by_subject, found.information, sensitivity)


def _refuse_lone_subject(leverage: Leverage) -> None:
    if leverage.alone:
        raise InputError(
            f"Subject {leverage.alone[0]} alone determines a term, so the Mancl-DeRouen "
            "correction is infinite. Merge rare categories, or drop that term."
        )

"""The covariance of a GEE's estimates, in the basis that it was solved in."""

import warnings
from dataclasses import replace

import numpy as np
import pandas as pd

from longcausal.core import sandwich
from longcausal.core.bootstrap import Bootstrap, bootstrap
from longcausal.core.errors import InputError, LongcausalWarning
from longcausal.core.linalg import invert
from longcausal.core.results import VCOV_NOTES
from longcausal.core.status import first_failure
from longcausal.estimators.gee.kernel import DRAW_TOLERANCE, GeeEquations, GeeSolution
from longcausal.estimators.gee.options import GeeOptions
from longcausal.estimators.gee.setup import GeeRows
from longcausal.weights.applied import AppliedWeights

# A subject whose leverage is this near to 1 determines a coefficient alone.
FULL_LEVERAGE = 1e-8
# Below this many subjects the plain sandwich is noticeably too small.
FEW_SUBJECTS = 40


def check_vcov(rows: GeeRows, applied: AppliedWeights, options: GeeOptions) -> None:
    subjects, terms = len(rows.subjects), len(rows.basis)
    if options.vcov == "model":
        if applied.estimated or rows.scheduled:
            raise InputError(
                "vcov='model' reads weights as inverse variances, which inverse probability "
                "weights are not. Use vcov='robust'."
            )
    elif subjects <= terms:
        message = (
            f"{subjects} subjects are too few for vcov={options.vcov!r} with {terms} terms: the "
            "covariance is singular. Use fewer terms, or vcov='model'."
        )
        if options.vcov == "mancl_derouen":
            raise InputError(message)
        warnings.warn(message, LongcausalWarning, stacklevel=5)


def vcov_notes(rows: GeeRows, applied: AppliedWeights, options: GeeOptions) -> list[str]:
    weighted = applied.estimated or bool((applied.values != 1).any())
    if options.vcov == "model":
        meaning = ", and read the weights as inverse variances" if weighted else ""
        return [f"Model-based standard errors, which trust the working covariance{meaning}."]
    notes = ["Sandwich standard errors."] if options.vcov != "bootstrap" else []
    if weighted:
        how = "robust" if options.vcov == "mancl_derouen" else options.vcov
        notes = [VCOV_NOTES[how]] if applied.estimated else ["The weights are treated as known."]
    if options.vcov == "mancl_derouen":
        df = len(rows.subjects) - len(rows.basis)
        notes.append(f"Mancl-DeRouen correction, with a t reference on {df:,} degrees of freedom.")
    elif len(rows.subjects) < FEW_SUBJECTS:
        notes.append("With so few subjects these errors run small: try vcov='mancl_derouen'.")
    return notes


def subject_scores(
    rows: GeeRows, equations: GeeEquations, applied: AppliedWeights, adjust: bool
) -> np.ndarray:
    """Scores (subjects, terms) in the panel's order; with `adjust`, allowing for the weights."""
    scores = np.zeros((applied.panel.n_subjects, equations.scores.shape[-1]))
    scores[rows.subjects] = equations.scores[0]
    if not (adjust and applied.estimated):
        return scores
    counted = rows.source >= 0
    sensitivity = np.zeros((applied.panel.rows, scores.shape[1]))
    sensitivity[rows.source[counted]] = equations.sensitivity[0, counted]
    return applied.adjusted(scores, sensitivity)


def mancl_derouen(
    rows: GeeRows, solution: GeeSolution, scores: np.ndarray, information: np.ndarray, ids: pd.Index
) -> np.ndarray:
    """The sandwich of residuals (I - H_i)^-1 r_i.

    By Woodbury's identity a subject's influence is then (A - A_i)^-1 U_i, where A_i is its part
    of the information A. So nothing of a subject's size is inverted.
    """
    inverse, scores, done = invert(information[None])[0], scores.copy(), 0
    for own in rows.problem.subject_information(solution):
        who = rows.subjects[done : done + own.shape[1]]
        done += len(who)
        leverage = own[0] @ inverse
        rest = np.eye(len(inverse)) - leverage
        large = np.flatnonzero((leverage**2).sum(axis=(1, 2)) > 0.5)
        alone = np.linalg.svd(rest[large], compute_uv=False)[:, -1] < FULL_LEVERAGE
        if alone.any():
            raise InputError(
                f"Subject {ids[who[large[alone][0]]]} alone determines a term, so the "
                "Mancl-DeRouen correction is infinite. Merge rare categories, or drop that term."
            )
        scores[who] = np.linalg.solve(rest, scores[who][..., None])[..., 0]
    return sandwich.covariance(scores @ inverse.T)


def resample(
    rows: GeeRows, solution: GeeSolution, applied: AppliedWeights, options: GeeOptions
) -> Bootstrap:
    """Refit the weights, the correlation and the model; estimates are on the user's terms."""
    subject = applied.panel.subject

    def refit(frequency: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        weights, status = applied.refit(frequency)
        problem = replace(rows.problem, weights=rows.on_cells(weights * frequency[:, subject]))
        again = problem.solve(solution.coef, DRAW_TOLERANCE)
        return (rows.basis @ again.coef[..., None])[..., 0], first_failure(status, again.status)

    return bootstrap(
        refit, applied.n_subjects, rows=len(rows.source), draws=options.draws, seed=options.seed
    )

"""Each subject's share of the errors of a hazard model, with their part in the weights' models."""

from dataclasses import dataclass

import numpy as np

from longcausal.core import jackknife, sandwich
from longcausal.core.linalg import blocks
from longcausal.estimators.msm.events.cause import CauseModel
from longcausal.weights.by_visit import ADJUSTED_CELLS


@dataclass(frozen=True)
class Influence:
    """The subjects' shares of the errors of the conditioned coefficients (subjects, terms), and of
    a Cox model's baseline hazard (subjects, periods)."""

    coef: np.ndarray
    baseline: np.ndarray | None = None


def influence_on(
    cause: CauseModel, *, leaves_out: bool, known_weights: bool = False, with_baseline: bool = False
) -> Influence:
    """By the sandwich, or by one Newton step for each subject whom the jackknife `leaves_out`.

    That step is of the coefficients and the baseline hazard together. A row that is a share s of
    its period's risk set then counts 1 / (1 - s) times.
    """
    panel = cause.applied.panel
    added = None if known_weights else _through_weights(cause, with_baseline, leaves_out)
    at = cause.linearised()
    base = at.baseline if with_baseline else None
    total, hazard = added or (
        np.zeros((panel.n_subjects, len(cause.coef))),
        np.zeros((panel.n_subjects, panel.n_visits if base else 0)),
    )

    subject, gain = cause.subject, np.ones(len(cause.rows))
    if leaves_out and at.baseline is not None:
        rest = 1 - at.baseline.share
        gain = np.divide(1, rest, np.zeros_like(rest), where=rest > jackknife.FULL_LEVERAGE)
    for run in blocks(len(subject), total.shape[1], ADJUSTED_CELLS):
        total += sandwich.sum_by(subject[run], at.scores(run) * gain[run, None], len(total))
    if leaves_out:
        own = jackknife.OwnInformation.of_rows(at.centred, at.curvature * gain, subject)
        coef = jackknife.steps(total, at.information, own)
    else:
        coef = sandwich.influence(total[None], at.information[None])[0]
    if base is None:
        return Influence(coef)

    direct, period = base.sensitivity, cause.model.rows.period
    if leaves_out:  # the subject's own row no longer feels the coefficients' step
        moved = sum(x * step[subject] for x, step in zip(at.centred.T, coef.T, strict=True))
        direct = (direct + base.hazard[period] * base.share * moved) * gain
    hazard[subject, period] += direct
    return Influence(coef, hazard[:, : len(base.hazard)] + coef @ base.slopes.T)


def _through_weights(
    cause: CauseModel, with_baseline: bool, leaves_out: bool
) -> tuple[np.ndarray, np.ndarray]:
    """What the subjects add to the coefficients' equations, and to any baseline hazard."""
    applied, panel, terms = cause.applied, cause.applied.panel, len(cause.coef)
    at = cause.linearised()
    scores, of_baseline = (
        at.scores,
        [at.baseline.sensitivity] if at.baseline and with_baseline else [],
    )
    del at  # the peak of memory is here, and the rest is quick to make again
    place = np.full(panel.rows, -1)
    place[cause.rows] = np.arange(len(cause.rows))

    def sensitivity(rows: np.ndarray) -> np.ndarray:
        own = place[rows]
        columns = [scores(own), *(column[own] for column in of_baseline)]
        return np.column_stack(columns) * (own >= 0)[:, None]

    total, each = applied.by_visit(sensitivity, np.arange(panel.n_visits), terms, leaves_out)
    return total, each.reshape(-1, len(total)).T

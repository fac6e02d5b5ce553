"""Each subject's share of the errors of a hazard model, with their part in the weights' models."""

from dataclasses import dataclass

import numpy as np

from longcausal.core import jackknife, sandwich
from longcausal.core.linalg import blocks
from longcausal.estimators.msm.events.cause import Cause
from longcausal.estimators.msm.events.hazards import Baseline, Linearised
from longcausal.weights.by_visit import ADJUSTED_CELLS


@dataclass(frozen=True)
class Influence:
    """The subjects' shares of the errors of the conditioned coefficients (subjects, terms), and of
    a Cox model's baseline hazard (subjects, periods)."""

    coef: np.ndarray
    baseline: np.ndarray | None = None


def influence_on(
    cause: Cause, *, leaves_out: bool, known_weights: bool = False, with_baseline: bool = False
) -> Influence:
    """By the sandwich, or by one Newton step for each subject whom the jackknife `leaves_out`.

    That step is of the coefficients and the baseline hazard together. A row that is a share s of
    its period's risk set then counts 1 / (1 - s) times.
    """
    at, panel = cause.linearised(), cause.applied.panel
    base = at.baseline if with_baseline else None
    if known_weights:
        total = np.zeros((panel.n_subjects, len(cause.coef)))
        hazard = np.zeros((panel.n_subjects, panel.n_visits if base else 0))
    else:
        total, hazard = _through_weights(cause, at, base, leaves_out)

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
    cause: Cause, at: Linearised, base: Baseline | None, leaves_out: bool
) -> tuple[np.ndarray, np.ndarray]:
    """What the subjects add to the coefficients' equations, and to any baseline hazard."""
    applied, panel, terms = cause.applied, cause.applied.panel, len(cause.coef)
    place = np.full(panel.rows, -1)
    place[cause.rows] = np.arange(len(cause.rows))

    def sensitivity(rows: np.ndarray) -> np.ndarray:
        own = place[rows]
        columns = [at.scores(own), *([base.sensitivity[own]] if base else [])]
        return np.column_stack(columns) * (own >= 0)[:, None]

    total, each = applied.by_visit(sensitivity, np.arange(panel.n_visits), terms, leaves_out)
    return total, each.reshape(-1, len(total)).T

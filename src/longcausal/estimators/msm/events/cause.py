"""The hazard model of one way in which follow-up ends, from its rows to its subjects' influence."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from longcausal.core import jackknife, sandwich
from longcausal.core.errors import InputError, first_few
from longcausal.core.families import Family
from longcausal.core.linalg import ALIASED, aliased_columns, blocks
from longcausal.core.status import Status
from longcausal.data.design import Design
from longcausal.estimators.msm.events.cox import Cox
from longcausal.estimators.msm.events.hazards import (
    HazardModel,
    Linearised,
    PooledBinomial,
    RiskSet,
)
from longcausal.models.regression import Conditioned
from longcausal.weights.applied import ADJUSTED_CELLS, AppliedWeights


@dataclass(frozen=True)
class Influence:
    """The subjects' shares of the errors of the conditioned coefficients (subjects, terms), and of
    a Cox model's baseline hazard (subjects, periods)."""

    coef: np.ndarray
    baseline: np.ndarray | None = None


@dataclass(frozen=True, eq=False)
class Cause:
    """The `model` of the column `name` on some `rows` of the panel that the weights are `applied`
    to. Its terms are the design's columns `kept`, less their `centre` (periods, kept)."""

    name: str
    rows: np.ndarray
    model: HazardModel
    columns: Conditioned
    kept: np.ndarray
    centre: np.ndarray
    applied: AppliedWeights

    @classmethod
    def of(
        cls,
        name: str,
        design: Design,
        used: np.ndarray,
        event: np.ndarray,
        periods: int,
        family: Family | None,
        applied: AppliedWeights,
    ) -> "Cause":
        """`used` and `event` are masks of the panel's rows. Without a `family` it is Cox's."""
        rows = np.flatnonzero(used)
        period, kept = applied.panel.visit[rows], np.arange(len(design.names))
        centre = np.zeros((periods, len(kept)))
        matrix = design.matrix if used.all() else design.matrix.T[:, rows].T
        if family is None:
            matrix, kept, centre = _within_periods(design, matrix, period, periods)
        else:
            design.check_rank(slice(None) if used.all() else rows, "marginal structural model")
        columns = Conditioned.of(matrix, [design.names[column] for column in kept])
        at_risk = RiskSet(columns.design[0], event[rows] * 1.0, period, periods)
        model = Cox(at_risk) if family is None else PooledBinomial(at_risk, family)
        return cls(name, rows, model, columns, kept, centre, applied)

    @property
    def subject(self) -> np.ndarray:
        return self.applied.panel.subject[self.rows]

    @property
    def weights(self) -> np.ndarray:
        return self.applied.values[self.rows]

    @cached_property
    def coef(self) -> np.ndarray:
        """On the conditioned design."""
        found, rows = self.model.solve(self.weights), self.model.rows
        advice = "If a few weights dominate, set cap."
        eventless = int((rows.by_period(rows.event) == 0).sum())
        if eventless and not isinstance(self.model, Cox) and found.status[0] == Status.SEPARATION:
            advice = (
                f"Nobody has {self.name} in {eventless:,} of the periods, which therefore cannot "
                "have terms of their own: use a smooth term in time, or family='cox'."
            )
        label = f"model of the hazard of {self.name}"
        self.columns.refuse_failure(label, found.status[0], found.last[0], advice)
        return found.coef[0]

    def conditioned(self, matrix: np.ndarray) -> np.ndarray:
        """Other (..., periods, terms) values of the design's columns, as the model reads them."""
        return (matrix[..., self.kept] - self.centre) @ self.columns.basis

    def linearised(self) -> Linearised:
        """Not kept, since it is several times the size of the design."""
        return self.model.linearised(self.coef, self.weights)

    def influence(self, leaves_out: bool, known_weights: bool, with_baseline: bool) -> Influence:
        """By the sandwich, or by one Newton step for each subject whom the jackknife `leaves_out`.

        That step is of the coefficients and the baseline hazard together. A row that is a share s
        of its period's risk set then counts 1 / (1 - s) times.
        """
        at, subject = self.linearised(), self.subject
        gain: np.ndarray | float = 1.0
        if leaves_out and at.baseline is not None:
            rest = 1 - at.baseline.share
            gain = np.divide(1, rest, np.zeros_like(rest), where=rest > jackknife.FULL_LEVERAGE)
        subjects = self.applied.panel.n_subjects if known_weights else self.applied.n_subjects

        total = np.column_stack([np.bincount(subject, s * gain, subjects) for s in at.scores.T])
        allow = self.applied.left_out if leaves_out else self.applied.adjusted
        runs = blocks(total.shape[1], self.applied.panel.rows, ADJUSTED_CELLS)
        for terms in () if known_weights else runs:
            felt = self._on_panel(at.scores[:, terms])
            total[:, terms] = allow(total[None, :, terms], felt[None])[0]
        if leaves_out:
            own = jackknife.OwnInformation.of_rows(at.centred, at.curvature * gain, subject)
            coef = jackknife.steps(total, at.information, own)
        else:
            coef = sandwich.influence(total[None], at.information[None])[0]
        if at.baseline is None or not with_baseline:
            return Influence(coef)

        base, period = at.baseline, self.model.rows.period
        direct = base.sensitivity
        if leaves_out:  # the subject's own row no longer feels the coefficients' step
            moved = sum(x * step[subject] for x, step in zip(at.centred.T, coef.T, strict=True))
            direct = (direct + base.hazard[period] * base.share * moved) * gain
        hazard = coef @ base.slopes.T
        hazard[subject, period] += direct
        if not known_weights:
            felt = self._on_panel(base.sensitivity)
            hazard += self.applied.added_by_visit(felt, leaves_out)[:, : len(base.hazard)]
        return Influence(coef, hazard)

    def _on_panel(self, values: np.ndarray) -> np.ndarray:
        """Values of the model's rows in all rows of the panel, with 0 in the others."""
        if len(values) == self.applied.panel.rows:
            return values
        spread = np.zeros((self.applied.panel.rows, *values.shape[1:]), order="F")
        spread[self.rows] = values
        return spread


def _within_periods(
    design: Design, matrix: np.ndarray, period: np.ndarray, periods: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The columns that differ among the rows of a period, centred there; their positions; and the
    centres. The others are part of a Cox model's baseline hazard."""
    size = np.maximum(np.bincount(period, minlength=periods), 1)
    centre = sandwich.sum_by(period, matrix, periods) / size[:, None]
    centred = {}
    for place, column in enumerate(matrix.T):
        apart = column - centre[period, place]
        if np.abs(apart).max() > ALIASED * np.abs(column).max():
            centred[place] = apart
    text = design.formula.text
    if not centred:
        raise InputError(
            f"The Cox model {text!r} has no term that differs between the subjects of a period. "
            "Add the treatment to it."
        )
    kept, matrix = np.array(list(centred)), np.array(list(centred.values())).T
    if aliased := [design.names[kept[column]] for column in aliased_columns(matrix)]:
        raise InputError(
            f"The Cox model {text!r} cannot estimate {first_few(aliased)}: within each period it "
            "is a combination of earlier terms. Remove it, or merge categories."
        )
    return matrix, kept, centre[:, kept]

"""The hazard model of one way in which follow-up ends, set up and fitted."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from longcausal.core import sandwich
from longcausal.core.errors import InputError, first_few
from longcausal.core.families import Family
from longcausal.core.linalg import ALIASED, aliased_columns
from longcausal.core.status import Status
from longcausal.data.design import Design
from longcausal.estimators.leverage import Leverage
from longcausal.estimators.msm.events.cox import Cox
from longcausal.estimators.msm.events.hazards import (
    HazardModel,
    LinearisedHazard,
    PooledBinomial,
    RiskSet,
)
from longcausal.models.regression import Conditioned
from longcausal.weights.applied import AppliedWeights


@dataclass(frozen=True, eq=False)
class CauseModel:
    """The fitted `model` of the column `name`, on some `rows` of the panel that the weights are
    `applied` to.

    Its `terms` are the design's columns `kept`, less their `centre` (periods, kept). The model has
    them conditioned, and `basis` times its `coef` gives their own coefficients.
    """

    name: str
    rows: np.ndarray
    model: HazardModel
    coef: np.ndarray
    terms: Sequence[str]
    kept: np.ndarray
    centre: np.ndarray
    basis: np.ndarray
    leverage: Leverage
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
    ) -> "CauseModel":
        """`used` and `event` are masks of the panel's rows. Without a `family` it is Cox's."""
        rows = np.flatnonzero(used)
        period, kept = applied.panel.visit[rows], np.arange(len(design.names))
        centre = np.zeros((periods, len(kept)))
        matrix = design.matrix if used.all() else design.matrix.T.take(rows, axis=1).T
        if family is None:
            matrix, kept, centre = _within_periods(design, matrix, period, periods)
        else:
            replace(design, matrix=matrix).check_rank(slice(None), "marginal structural model")
        columns = Conditioned.of(matrix, [design.names[column] for column in kept])
        at_risk = RiskSet(columns.design[0], event[rows] * 1.0, period, periods)
        model = Cox(at_risk) if family is None else PooledBinomial(at_risk, family)

        found, advice = model.solve(applied.values[rows]), "If a few weights dominate, set cap."
        eventless = int((at_risk.by_period(at_risk.event) == 0).sum())
        if eventless and family is not None and found.status[0] == Status.SEPARATION:
            advice = (
                f"Nobody has {name} in {eventless:,} of the periods, which therefore cannot have "
                "terms of their own: use a smooth term in time, or family='cox'."
            )
        label = f"model of the hazard of {name}"
        columns.refuse_failure(label, found.status[0], found.last[0], advice)
        leverage = Leverage.of(columns, applied.panel.subject[rows], applied.ids)
        coding = columns.names, kept, centre, columns.basis
        return cls(name, rows, model, found.coef[0], *coding, leverage, applied)

    @property
    def subject(self) -> np.ndarray:
        return self.applied.panel.subject[self.rows]

    @property
    def weights(self) -> np.ndarray:
        return self.applied.values[self.rows]

    def conditioned(self, matrix: np.ndarray) -> np.ndarray:
        """Other (..., periods, terms) values of the design's columns, as the model reads them."""
        return (matrix[..., self.kept] - self.centre) @ self.basis

    def linearised(self) -> LinearisedHazard:
        """Not kept, since it is several times the size of the design."""
        return self.model.linearised(self.coef, self.weights)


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

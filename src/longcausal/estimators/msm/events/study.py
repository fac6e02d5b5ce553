"""The rows that are at risk of an event, and their weights."""

from dataclasses import dataclass

import numpy as np

from longcausal.core.cautions import caution
from longcausal.core.errors import InputError
from longcausal.data.design import Design, build_design, missing_predictors, usable_rows
from longcausal.data.events import FollowUp
from longcausal.data.panel import Panel
from longcausal.estimators.msm.setup import StructuralModels
from longcausal.weights.applied import AppliedWeights
from longcausal.weights.gaps import unbroken
from longcausal.weights.weights import Weights


@dataclass(frozen=True, eq=False)
class EventStudy:
    """A `panel` without rows after the end of follow-up, and masks of its rows.

    Those `used` are uncensored and complete. Of them, some have the `event` or have `competed`.
    """

    panel: Panel
    applied: AppliedWeights
    design: Design
    used: np.ndarray
    event: np.ndarray
    competed: np.ndarray
    dropped: dict[str, int]
    notes: list[str]

    @classmethod
    def of(
        cls, follow: FollowUp, models: StructuralModels, censoring: Weights | None
    ) -> "EventStudy":
        whole, gaps = follow.panel, models.options.gaps
        recorded, notes = follow.observed | follow.competed, [follow.note]
        at_risk, dropped = follow.at_risk, follow.dropped
        if gaps != "skip":
            seen, remarks = unbroken((recorded | follow.censored).T, whole, follow.outcome, gaps)
            if after_gap := int((at_risk & ~seen.T).sum()):
                dropped["at or after a gap"] = after_gap
            at_risk, notes = at_risk & seen.T, notes + remarks
        # The treatment model must not learn from rows that pad a table after follow-up has ended.
        kept, panel = follow.rows(at_risk), whole
        if not kept.all():
            panel = Panel(whole.data[kept], whole.id, whole.time, whole.reference)
        if panel.n_subjects < 2:
            raise InputError("Only one subject has usable data. Check the id column.")
        event, competed, censored, known = (
            follow.rows(mask)[kept]
            for mask in (follow.event, follow.competed, follow.censored, recorded)
        )

        applied = AppliedWeights(models.weights(panel, censoring), panel)
        needs = {"censored": ~censored, f"{follow.outcome} missing": known}
        needs["no weight"] = applied.values > 0
        design = build_design(models.structural, panel, usable_rows(needs, censored)[0])
        early = censored | (panel.visit < models.structural.depth)
        used, lacking = usable_rows(needs | missing_predictors(design), early)
        if (~used & needs["no weight"] & known).any():
            design = build_design(models.structural, panel, used)
        if lost := int((event & (applied.values == 0)).sum()):
            caution(
                f"{lost:,} events fall in rows that the dropout weights count as censored, so they "
                "are left out and the hazard is understated. Do not mark a subject as censored in "
                "the period of an event that was seen."
            )
        return cls(panel, applied, design, used, event, competed, dropped | lacking, notes)

    @property
    def periods(self) -> int:
        """Up to the last in which anyone is at risk."""
        return int(self.panel.visit[self.used].max()) + 1

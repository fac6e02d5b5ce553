"""The rows that are at risk of an event, and their weights."""

from dataclasses import dataclass

import numpy as np

from longcausal.core.cautions import caution
from longcausal.core.errors import InputError
from longcausal.data.design import Design, build_design, missing_predictors, usable_rows
from longcausal.data.events import FollowUp
from longcausal.data.panel import Panel
from longcausal.estimators.msm.setup import StructuralModels
from longcausal.weights.alignment import locate
from longcausal.weights.applied import AppliedWeights
from longcausal.weights.gaps import unbroken
from longcausal.weights.weights import Weights, row_values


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
        if censoring is None and (follow.left | follow.censored).any():
            notes.append(
                "Without dropout weights, those who leave are taken to have the same hazard as "
                "those who stay, given the model's terms."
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


def censoring_column(
    panel: Panel, weights: Weights | None, endings: list[str | None]
) -> str | None:
    """The column, other than these, whose 1 the dropout weights take for censoring."""
    for part in weights.components if weights else ():
        name = part.grid.design.formula.response_column
        if part.kind != "dropout" or name in endings or name not in panel.data.columns:
            continue
        if panel.shape.values(name).count == 2:
            marked = panel.numbers(name) == 1
            if marked.any() and not row_values([part], [locate(part, panel)])[marked].any():
                return name
    return None


def competing_note(follow: FollowUp, weights: Weights | None, eliminate: bool) -> str:
    """What the risks mean. It refuses weights that remove an event which is to be allowed for."""
    name, competed = follow.competing, follow.rows(follow.competed)
    if not competed.any():
        raise InputError(f"Nobody has the competing event {name!r}. Leave competing out.")
    removed = weighted_for = False
    for part in weights.components if weights else ():
        if part.kind == "dropout":
            cells, leaves = locate(part, follow.panel)[competed], part.at_risk & ~part.response
            removed |= bool(leaves.any(axis=0)[cells % leaves.shape[1]].any())
            weighted_for |= bool(leaves.ravel()[cells].all())
    if not eliminate:
        if removed:
            raise InputError(
                f"The dropout weights count those who have {name} as leaving, and so stand for a "
                f"study without it. Give dropout_weights competing={name!r} too, or set "
                "eliminate=True."
            )
        return (
            f"The risks are cumulative incidences, which allow for {name} by a second hazard model "
            f"with the same terms. A treatment can lower them by causing {name}."
        )
    opening = f"The risks are those had {name} been eliminated. That assumes that it could be, and"
    if weighted_for:
        return f"{opening} that its weights hold every cause that it shares with {follow.outcome}."
    return (
        f"{opening} that it shares no cause with {follow.outcome} beyond the model's terms. To "
        f"allow for others, add dropout_weights('{name} ~ ...', indicator=True) to the weights."
    )

"""Whether the dropout weights that a user hands over suit the follow-up for an event."""

import numpy as np

from longcausal.core.cautions import caution
from longcausal.core.errors import InputError
from longcausal.data.events import FollowUp
from longcausal.data.panel import Panel
from longcausal.weights.component import Component
from longcausal.weights.fitting import CERTAIN
from longcausal.weights.grid import shift
from longcausal.weights.weights import Weights


def censoring_column(weights: Weights | None, panel: Panel, competing: str | None) -> str | None:
    """The column of the panel that these weights read as marking censoring, if there is one."""
    for part in _dropout(weights):
        name = part.grid.design.formula.response_column
        if name != competing and name in panel.data.columns and part.indicator:
            return name
    return None


def check_censoring_weights(
    weights: Weights | None, follow_up: FollowUp, eliminate: bool
) -> list[str]:
    """Refuse weights that mistake one ending for another, and note what is assumed."""
    outcome, competing = follow_up.outcome, follow_up.competing
    parts = _dropout(weights)
    removes_competing = [_check_component(part, follow_up, eliminate) for part in parts]
    notes = []
    censors = any(part.grid.design.formula.response_column != competing for part in parts)
    if not censors and (follow_up.censored | follow_up.left).any():
        notes.append(
            f"Follow-up that ends early is taken to be unrelated to the risk of {outcome}. If it "
            "may be related, give weights=dropout_weights(...)."
        )
    if competing is not None and eliminate:
        notes.append(
            f"The risks are those had {competing} been eliminated. This assumes that it could be, "
            f"and that the weights hold every cause that it shares with {outcome}."
        )
        if follow_up.competed.any() and not any(removes_competing):
            caution(
                f"No weights model {competing}, so it is assumed to be independent of {outcome} "
                "under each regime. To allow for their common causes, multiply in the weights of "
                f"dropout_weights('{competing} ~ ...', indicator=True)."
            )
    return notes


def _dropout(weights: Weights | None) -> list[Component]:
    return [part for part in (weights.components if weights else ()) if part.kind == "dropout"]


def _check_component(part: Component, follow_up: FollowUp, eliminate: bool) -> bool:
    """Whether it weights for the competing event as censoring."""
    outcome, competing, panel = follow_up.outcome, follow_up.competing, follow_up.panel
    if part.panel.time is None or part.recipe.level == "subject":
        raise InputError(
            "A risk needs a dropout weight for each period. Fit dropout_weights with id and time, "
            "and without level='subject'."
        )
    subject, visit = (
        part.panel.ids.get_indexer(panel.ids),
        part.panel.times.get_indexer(panel.times),
    )

    def here(grid: np.ndarray) -> np.ndarray:
        """Cells that the weights lack are refused when the weights are applied."""
        return grid.T[np.ix_(subject, visit)] & (subject >= 0)[:, None] & (visit >= 0)

    modelled = here(part.at_risk & (~part.response | (part.probabilities < CERTAIN)))
    leaves, name = here(~part.response), part.grid.design.formula.response_column
    both = leaves & follow_up.event
    if part.indicator and name != competing and not eliminate:
        both |= leaves & follow_up.competed
    if both.any():
        raise InputError(
            f"The dropout weights censor {both.sum():,} subjects in the period of their event, "
            f"which would then not count. Set {name} = 0 there, since the event was seen."
        )
    if (late := modelled & _after(follow_up.event)).any():
        raise InputError(
            f"The dropout weights take {late.any(axis=1).sum():,} subjects to be at risk of "
            f"leaving after their {outcome}. Fit them on each subject's rows up to the event, or "
            f"give dropout_weights competing={outcome!r}."
        )
    removes = bool((leaves & follow_up.competed).any())
    if (modelled & _after(follow_up.competed)).any() or (removes and not eliminate):
        advice = f"Give dropout_weights competing={competing!r}"
        if name == competing:
            advice = "Leave those weights out, or set eliminate=True"
        elif eliminate:
            advice += f", and multiply in dropout_weights('{competing} ~ ...', indicator=True)"
        raise InputError(
            f"The dropout weights take those who have {competing} to have left, or to be still at "
            f"risk of leaving. {advice}."
        )
    if name == competing and (modelled & follow_up.censored).any():
        caution(
            f"The model of {competing} counts censored rows as free of it, which understates its "
            f"hazard. Leave {competing} empty in the row in which a subject is censored."
        )
    return removes and bool((modelled & leaves & follow_up.competed).any())


def _after(mask: np.ndarray) -> np.ndarray:
    return shift(np.logical_or.accumulate(mask, axis=1), 1, False)

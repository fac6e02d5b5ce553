"""Who informs each model, and who starts a history, where events end follow-up."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from longcausal.data.events import FollowUp


@dataclass(frozen=True)
class RiskSets:
    """`order` is that of the variables within a period, with the event and any competing event.
    Censoring comes just before the first of those two."""

    follow_up: FollowUp
    order: Sequence[str]
    eliminate: bool = False

    @property
    def endings(self) -> list[str]:
        """The events that end a simulated history, in their order."""
        competing, outcome = self.follow_up.competing, self.follow_up.outcome
        return [outcome] if competing is None or self.eliminate else [competing, outcome]

    def follows(self, name: str, other: str | None) -> bool:
        return other is not None and self.order.index(name) > self.order.index(other)

    def follows_censoring(self, name: str) -> bool:
        first = self.follow_up.competing or self.follow_up.outcome
        return name == first or self.follows(name, first)

    def at_risk(self, name: str) -> np.ndarray:
        """The (subjects, visits) that are still followed when this variable's turn comes."""
        follow_up = self.follow_up
        ended = follow_up.censored & self.follows_censoring(name)
        ended |= follow_up.competed & self.follows(name, follow_up.competing)
        ended |= follow_up.event & self.follows(name, follow_up.outcome)
        return follow_up.at_risk & ~ended

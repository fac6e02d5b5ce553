"""The shape of a study: how each column runs over a subject's visits.

Every estimator, weight and check asks `panel.shape`, so that none of them guesses for itself.
"""

from typing import TYPE_CHECKING

import numpy as np

from longcausal.data.schedule import Schedule
from longcausal.data.values import Values, values_of

if TYPE_CHECKING:
    from longcausal.data.panel import Panel


class Shape:
    """Answers about the columns of one panel. Empty cells and absent rows count alike."""

    def __init__(self, panel: "Panel") -> None:
        self.panel = panel
        self.schedule = Schedule(panel)

    def values(self, name: str) -> Values:
        """Which values the column takes."""
        return values_of(self.panel.coded(name))

    def fixed(self, name: str) -> bool:
        """Whether no subject has two different values, as with a baseline covariate."""
        return not self.panel.varies_within_subject(self._cells(name))

    def set_by_visit(self, name: str) -> bool:
        """Whether all subjects have the same value at each visit, as with the time itself."""
        return not self.panel.varies_within_visit(self._cells(name))

    def never_stops(self, name: str) -> bool:
        """Whether it has two levels, some subjects move up to the second, and none moves back."""
        if (codes := self._two_levels(name)) is None:
            return False
        started = np.logical_or.accumulate(codes == 1, axis=1)[:, :-1]
        later = codes[:, 1:]
        return (
            not self.fixed(name)
            and bool((started & (later == 1)).any())
            and not (started & (later == 0)).any()
        )

    def ends_follow_up(self, name: str) -> bool:
        """Whether it is an event such as death: its second level is always a subject's last
        value, though some subjects reach it before the last visit and others go on without it."""
        if (codes := self._two_levels(name)) is None:
            return False
        happened = np.logical_or.accumulate(codes == 1, axis=1)[:, :-1]
        goes_on = ~np.isnan(codes[:, 1:])
        return (
            bool(happened.any() and (goes_on & (codes[:, :-1] == 0)).any())
            and not (happened & goes_on).any()
        )

    def final(self, name: str) -> bool:
        """Whether an outcome is measured once: on one row of a subject, or copied to all."""
        return self.panel.n_visits > 1 and self.fixed(name)

    def _cells(self, name: str) -> np.ndarray:
        return self.panel.column(name).to_numpy()

    def _two_levels(self, name: str) -> np.ndarray | None:
        """The codes as (subjects, visits), if the column has two levels over several visits."""
        if self.panel.n_visits == 1 or self.values(name).count != 2:
            return None
        return self.panel.to_grid(self.panel.levels(name).codes)

"""The visits that the subjects of a study share."""

from typing import TYPE_CHECKING

import numpy as np

if TYPE_CHECKING:
    from longcausal.data.panel import Panel


class Schedule:
    """Answers about the times of one panel."""

    def __init__(self, panel: "Panel") -> None:
        self.panel = panel

    @property
    def attendance(self) -> np.ndarray:
        """How many rows each visit has."""
        return np.bincount(self.panel.visit, minlength=self.panel.n_visits)

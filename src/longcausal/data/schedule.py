"""The visits that the subjects of a study share."""

from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
from pandas.api import types

from longcausal.core.errors import first_few

if TYPE_CHECKING:
    from longcausal.data.panel import Panel

# A time is off the schedule if it has this few rows, or this small a share of its neighbours'...
STRAY_ROWS, STRAY_SHARE = 2, 0.01
# ...and they have this many times as many. Attrition thins the last visits, so an end needs more.
INNER_RATIO, END_RATIO = 5, 25
MIN_NEIGHBOUR_ROWS = 10
# So is one that subjects skip: an earlier and a later visit each have this many times its rows.
SKIPPED_RATIO = 10
# Calendar months differ by a tenth, and still count as even.
UNEVEN_RATIO = 1.2


class Schedule:
    """Answers about the times of one panel. Empty rows and absent rows count alike."""

    def __init__(self, panel: "Panel") -> None:
        self.panel = panel

    @property
    def attendance(self) -> np.ndarray:
        """How many rows each visit has in which something was measured."""
        panel = self.panel
        return np.bincount(panel.visit[panel.measured], minlength=panel.n_visits)

    @cached_property
    def stray(self) -> np.ndarray:
        """The mask of the visits that almost nobody has, beside visits that many have."""
        count = self.attendance
        regular = np.flatnonzero(count > max(STRAY_ROWS, STRAY_SHARE * count.max()))
        if not len(regular):
            return np.zeros(len(count), dtype=bool)
        following = np.searchsorted(regular, np.arange(len(count)))
        inner = (following > 0) & (following < len(regular))
        beside = count[regular[np.clip([following - 1, following], 0, len(regular) - 1)]].min(0)
        needed = np.where(inner, INNER_RATIO, END_RATIO) * count
        few = count <= np.maximum(STRAY_ROWS, STRAY_SHARE * beside)
        around = np.minimum(np.maximum.accumulate(count), np.maximum.accumulate(count[::-1])[::-1])
        skipped = around >= SKIPPED_RATIO * np.maximum(count, 1)
        return skipped | (few & (beside >= np.maximum(needed, MIN_NEIGHBOUR_ROWS)))

    @cached_property
    def warnings(self) -> list[str]:
        """What anything that relies on the order of visits must say."""
        if not self.stray.any():
            return []
        panel = self.panel
        rows = np.flatnonzero(self.stray[panel.visit] & panel.measured)
        if not len(rows):
            rows = np.flatnonzero(self.stray[panel.visit])
        pairs = sorted(zip(panel.visit[rows], panel.subject[rows], strict=True))
        named = first_few(f"{panel.id} {panel.ids[s]} at {panel.times[v]}" for v, s in pairs)
        return [
            f"Almost nobody was seen at {panel.time} = {first_few(panel.times[self.stray])} "
            f"({named}), yet every time in the data counts as a visit that all subjects were due "
            "at, in lags, weights, correlations and simulations. Remove the rows at that time, or "
            "move them to the scheduled visit that they stand for."
        ]

    @property
    def uneven(self) -> bool:
        """Whether the times are numbers or dates with clearly different steps between them."""
        times = self.panel.times
        if len(times) < 3 or not (types.is_numeric_dtype(times) or times.dtype.kind in "mM"):
            return False
        steps = times[1:] - times[:-1]
        return bool(steps.max() > UNEVEN_RATIO * steps.min())

    def unshared(self, rows: np.ndarray) -> np.ndarray:
        """The (visits, visits) mask of the pairs that no subject has both of among these rows."""
        seen = self.panel.to_grid(rows, False).astype(float)
        return (seen.T @ seen == 0) & ~np.eye(self.panel.n_visits, dtype=bool)

    def serial_notes(self) -> list[str]:
        """What an AR(1) correlation makes of these times."""
        if not self.uneven:
            return []
        return [
            f"The visits are unevenly spaced ({self.panel.time} = {first_few(self.panel.times)}), "
            "but AR(1) counts each as one step from the next. That can cost precision; "
            "corr='unstructured' assumes no spacing."
        ]

    def pair_notes(self, rows: np.ndarray) -> list[str]:
        """Which parts of an unstructured correlation these rows cannot estimate."""
        times = self.panel.times
        pairs = [f"{times[j]} and {times[k]}" for j, k in np.argwhere(np.triu(self.unshared(rows)))]
        if not pairs:
            return []
        return [
            f"No subject has usable rows at both {self.panel.time} = {first_few(pairs)}, so the "
            "correlation of such a pair of visits is not estimated."
        ]

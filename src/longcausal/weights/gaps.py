"""The rule for subjects who enter late or return after a missed visit."""

import numpy as np

from longcausal.core.errors import InputError, first_few
from longcausal.data.panel import Panel


def unbroken(
    seen: np.ndarray, panel: Panel, name: str | None, gaps: str
) -> tuple[np.ndarray, list[str]]:
    """The (visits, units) cells seen without a gap since the first visit, and a note.

    Later cells are refused if `gaps` is "refuse", and otherwise counted. `name` is the column that
    was seen, if any one.
    """
    so_far = np.logical_and.accumulate(seen, axis=0)
    after_gap = seen & ~so_far
    broken = after_gap.any(axis=0)
    if not broken.any():
        return so_far, []
    what = "data" if name is None else repr(name)
    late = broken & ~seen[0]
    if gaps == "refuse":
        cases = [(broken & ~late, "return after a missed visit"), (late, "enter late")]
        found = " and ".join(
            f"{who.sum():,} subjects {how} ({panel.id} {first_few(panel.ids[who])})"
            for who, how in cases
            if who.any()
        )
        raise InputError(
            f"These weights need {what} at every visit until a subject leaves, but {found}. "
            "Set gaps='censor' to use each subject only up to the first gap."
        )
    note = f"{broken.sum():,} subjects were censored at their first gap in {what}"
    return so_far, [f"{note}, which sets aside {after_gap.sum():,} later rows."]

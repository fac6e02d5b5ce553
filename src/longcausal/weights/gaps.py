"""The rule for subjects who enter late or return after a missed visit."""

import numpy as np

from longcausal.core.cautions import caution_in_call
from longcausal.core.errors import InputError, first_few
from longcausal.data.panel import Panel

# Below this share of subjects, those who enter late are only counted.
FEW_LATE = 0.05
_FROM_ENTRY = "If their follow-up starts later, count time from each subject's entry."


def warn_of_late_entry(late: np.ndarray, panel: Panel) -> None:
    """For an analysis that cannot use the subjects who miss the first visit."""
    if late.mean() > FEW_LATE:
        caution_in_call(
            f"{late.sum():,} subjects ({late.mean():.0%}) enter late and are left out altogether "
            f"({panel.id} {first_few(panel.ids[late])}). The result speaks for the rest, who may "
            f"differ. {_FROM_ENTRY}"
        )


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
            + f" {_FROM_ENTRY}"
            * bool(late.any())
        )
    warn_of_late_entry(late, panel)
    note = f"{broken.sum():,} subjects were censored at their first gap in {what}"
    return so_far, [f"{note}, which sets aside {after_gap.sum():,} later rows."]

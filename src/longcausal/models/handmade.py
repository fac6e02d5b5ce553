"""Columns that were computed from the treatment by hand, and so would not follow a regime."""

from collections.abc import Iterable

import numpy as np

from longcausal.core.cautions import caution
from longcausal.data.panel import Panel
from longcausal.data.shape import BY_CHANCE


def made_from_treatment(shown: str, codes: np.ndarray, treatment: str, panel: Panel) -> str | None:
    """The finding, if a column with these `codes` by row has one value at some level of the
    treatment, as its product with a covariate has, and chance does not explain that."""
    levels, known = panel.levels(treatment), ~np.isnan(codes)
    for code, level in enumerate(levels.levels):
        rows = known & (levels.codes == code)
        if rows.any() and not np.ptp(seen := codes[rows]):
            others = np.unique(panel.subject[known & (codes != seen[0])])
            share = (codes[known] == seen[0]).mean()
            chance = max(share, 1 - len(others) / len(np.unique(panel.subject[known])))
            if chance ** len(np.unique(panel.subject[rows])) < BY_CHANCE:
                return (
                    f"{shown} is the same in everyone with {treatment} = {level}. If it is made "
                    f"from the treatment, write it in the formula, as in {treatment}:v, so that a "
                    "regime can set it. If not, some subjects cannot follow every regime."
                )
    return None


def doubt_handmade(columns: Iterable[str], treatment: str, panel: Panel) -> None:
    """Warn of any of these columns, which a regime leaves as observed, that reads the treatment."""
    shape = panel.shape
    if not (shape.values(treatment).few or shape.values(treatment).labels):
        return
    for name in dict.fromkeys(columns):
        if name in (treatment, panel.time):
            continue
        finding = made_from_treatment(name, shape.codes(name), treatment, panel)
        if finding is None and _sums_up_treatment(name, treatment, panel):
            finding = (
                f"{name} follows from the history of {treatment}, up to and including the same "
                f"visit. Write it in the formula, as in I({treatment} + past_sum({treatment})), so "
                "that a regime can set it."
            )
        if finding:
            caution(f"The estimates may be far out, because {finding}")


def _sums_up_treatment(name: str, treatment: str, panel: Panel) -> bool:
    if panel.time is None:
        return False
    first = panel.shape.codes(name)[panel.visit == 0]
    differs_at_once = len(np.unique(first[~np.isnan(first)])) > 1
    return differs_at_once and panel.shape.summarises(name, treatment)

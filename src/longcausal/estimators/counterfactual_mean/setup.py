"""Which subjects have an outcome at the end, and whole data before it."""

import numpy as np

from longcausal.data.design import build_design, usable_rows
from longcausal.data.formula import Formula
from longcausal.data.panel import Panel
from longcausal.weights.alignment import locate
from longcausal.weights.applied import AppliedWeights
from longcausal.weights.fitting import GridDesign, visit_major


def final_outcomes(panel: Panel, outcome: str) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """By subject: the last visit's row, its outcome, and whether there is one (else both are 0)."""
    values = panel.numbers(outcome)
    last = np.flatnonzero((panel.visit == panel.n_visits - 1) & ~np.isnan(values))
    row, present = np.zeros(panel.n_subjects, dtype=np.intp), np.zeros(panel.n_subjects, dtype=bool)
    row[panel.subject[last]], present[panel.subject[last]] = last, True
    return row, np.where(present, values[row], 0.0), present


def unaccounted(applied: AppliedWeights, present: np.ndarray) -> int:
    """How many subjects have lost their weight or their outcome other than by modelled dropout."""
    panel = applied.panel
    last = panel.visit == panel.n_visits - 1
    lost = last & (applied.values != 0) & (np.isnan(applied.values) | ~present[panel.subject])
    for part in applied.components:
        if part.kind == "dropout" and part.panel.time is not None and part.recipe.keep is not None:
            entered = part.recipe.keep[0, 0]  # no model explains who missed the first visit
            lost |= ~entered[locate(part, panel) % len(entered)]
    return len(np.unique(panel.subject[lost]))


def complete_subjects(
    outcome: str, treatment: str, panel: Panel, censoring: bool, delay: int = 0
) -> tuple[np.ndarray, dict[str, int]]:
    """The rows of subjects with the outcome, and with whole data at the visits that precede it.

    With `censoring` the first visit is enough. To ask for more would remove more of those who
    stay than of those who leave, and so distort the early treatment models.
    """
    formula = Formula(treatment, panel.data.columns)
    treated = visit_major(panel, panel.column(formula.response_column).notna().to_numpy(), False)
    known = GridDesign.of(build_design(formula, panel), panel).complete & treated
    needed = known[: 1 if censoring else len(known) - delay]
    needs = {"of subjects lacking a visit, treatment or covariate": needed.all(axis=0)}
    if not censoring:
        ended = ~np.isnan(visit_major(panel, panel.numbers(outcome))[-1])
        needs[f"of subjects lacking {outcome} at the end"] = ended
    shape = panel.unit_rows.shape
    return usable_rows(
        {why: panel.from_grid(np.broadcast_to(ok[:, None], shape)) for why, ok in needs.items()}
    )

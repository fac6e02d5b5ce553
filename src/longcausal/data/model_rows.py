"""A regression's outcome, offset and design, with the rows that have all three."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from longcausal.core.families import Family
from longcausal.data.design import (
    Design,
    Expression,
    build_design,
    missing_predictors,
    response_values,
    usable_rows,
)
from longcausal.data.formula import Formula
from longcausal.data.panel import Panel


@dataclass(frozen=True)
class ModelRows:
    """Arrays over all rows of the panel. `used` marks the complete ones, and `dropped` counts
    the others by reason."""

    design: Design
    outcome: np.ndarray
    offset: np.ndarray
    used: np.ndarray
    dropped: dict[str, int]


def model_rows(
    formula: Formula,
    panel: Panel,
    family: Family,
    offset: str | None = None,
    needs: Mapping[str, np.ndarray] | None = None,
    weights: np.ndarray | None = None,
) -> ModelRows:
    """Refuses an outcome outside the family, and terms that the rows used cannot estimate.

    The design's categories are those of the rows used.
    """
    name, outcome = formula.response_name, response_values(formula, panel)
    shift = np.zeros(panel.rows)
    if offset is not None:
        shift = Expression(offset, panel.data.columns).on(panel)
    needs = {**(needs or {}), f"{name} missing": ~np.isnan(outcome)}
    if weights is not None:
        needs |= {"weight missing": ~np.isnan(weights), "weight 0": weights != 0}
    needs["offset missing"] = ~np.isnan(shift)

    candidates = usable_rows(needs)[0]
    design = build_design(formula, panel, candidates)
    used, dropped = usable_rows(needs | missing_predictors(design))
    if (used != candidates).any():
        design = build_design(formula, panel, used)
    family.check_outcome(name, outcome[used])
    design.check_rank(slice(None) if used.all() else used, "model")
    return ModelRows(design, outcome, shift, used, dropped)

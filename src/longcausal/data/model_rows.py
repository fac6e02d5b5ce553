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
) -> ModelRows:
    """Refuses an outcome outside the family, and terms that the rows used cannot estimate."""
    name, outcome = formula.response_name, response_values(formula, panel)
    shift = np.zeros(panel.rows)
    if offset is not None:
        shift = Expression(offset, panel.data.columns).on(panel)
    needs = {**(needs or {}), f"{name} missing": ~np.isnan(outcome)}
    design, used, dropped = usable_design(
        formula, panel, needs | {"offset missing": ~np.isnan(shift)}
    )
    family.check_outcome(name, outcome[used])
    design.check_rank(slice(None) if used.all() else used, "model")
    return ModelRows(design, outcome, shift, used, dropped)


def usable_design(
    model: Formula | Design, panel: Panel, needs: Mapping[str, np.ndarray]
) -> tuple[Design, np.ndarray, dict[str, int]]:
    """The design with its categories taken from the rows used, those rows, and the others."""
    rows = usable_rows(needs)[0]
    design = model if isinstance(model, Design) else build_design(model, panel, rows)
    used, dropped = usable_rows({**needs, **missing_predictors(design)})
    if design is not model and (used != rows).any():
        design = build_design(design.formula, panel, used)
    return design, used, dropped

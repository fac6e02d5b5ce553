"""What becomes of a design's columns at the visits that are too early for one of their lags."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from formulaic import ModelSpec

from longcausal.data.formula import Formula

Values = Mapping[str, np.ndarray | pd.Categorical]


@dataclass(frozen=True)
class StandIn:
    """The lowest `level` of a lagged category, which the `columns` (a mask) read for a missing lag.

    `C(lag(a)) / x` has a slope of x for each level and none for all. Before the lag exists, the
    lowest level's slope serves, as the main effect does in `C(lag(a)) * x`. The other levels'
    columns stay missing, so no row becomes complete by this.
    """

    level: Any
    columns: np.ndarray

    def fill(self, column: Any, rows: np.ndarray) -> Any:
        filled = column.copy()
        filled[rows] = self.level
        return filled


def find_stand_ins(
    formula: Formula, spec: ModelSpec, values: Values, evaluate: Callable[[Values], np.ndarray]
) -> dict[str, StandIn]:
    """By alias, for each lag that some term codes with a column for every level."""
    categories = {factor.expr for factor in spec.factor_contrasts}
    masks: dict[str, np.ndarray] = {}
    for term in spec.structure or ():
        factors = [factor for part in term.scoped_terms for factor in part.factors]
        for alias, feature in formula.features_in(str(term.term)).items():
            own = [f for f in factors if alias in f.factor.expr]
            nested = all(f.factor.expr in categories for f in own) and not all(
                f.reduced for f in own
            )
            if feature.first_visit and nested:
                mask = masks.setdefault(alias, np.zeros(len(spec.column_names), dtype=bool))
                mask[spec.term_indices[term.term]] = True
    found = {}
    for alias, mask in masks.items():
        column = values[alias]
        if pd.isna(column).all():
            continue
        level = column.categories[0] if isinstance(column, pd.Categorical) else np.nanmin(column)
        everywhere = StandIn(level, mask).fill(column, np.ones(len(column), dtype=bool))
        taken = np.nan_to_num(evaluate({**values, alias: everywhere})).any(axis=0)
        found[alias] = StandIn(level, mask & taken)
    return found


def first_visits(formula: Formula, spec: ModelSpec, stand_ins: Mapping[str, StandIn]) -> np.ndarray:
    """The first visit at which each column can exist."""
    first = np.zeros(len(spec.column_names), dtype=int)
    for term, columns in spec.term_indices.items():
        for alias, feature in formula.features_in(str(term)).items():
            needs = ~stand_ins[alias].columns[columns] if alias in stand_ins else True
            first[columns] = np.maximum(first[columns], feature.first_visit * needs)
    return first

"""Which covariates of a design follow a path of their own in each subject."""

import numpy as np
import pandas as pd

from longcausal.data.design import Design
from longcausal.data.formula import Formula
from longcausal.data.panel import Panel


def columns_reading(design: Design) -> dict[str, np.ndarray]:
    """For each feature, by alias, the mask of the design's columns that depend on it."""
    reading = {alias: np.zeros(len(design.names), dtype=bool) for alias in design.values}
    for term, columns in design.spec.term_indices.items():
        for alias in design.formula.features_in(str(term)):
            reading[alias][columns] = True
    return reading


def covariates(formula: Formula, panel: Panel, treatment: str | None = None) -> list[str]:
    """The columns read, other than the treatment and functions of time."""
    return [
        name
        for name in formula.columns
        if name != treatment and panel.varies_within_visit(panel.column(name).to_numpy())
    ]


def stochastic_columns(design: Design, panel: Panel) -> np.ndarray:
    """The mask of the design's columns that read a stochastic feature."""
    reading, varying = columns_reading(design), np.zeros(len(design.names), dtype=bool)
    for alias in stochastic_features(design, panel):
        varying |= reading[alias]
    return varying


def stochastic_features(design: Design, panel: Panel) -> list[str]:
    """The aliases of the features that are neither fixed within subject nor set by the visit."""
    codes = {alias: pd.factorize(values)[0] for alias, values in design.values.items()}
    known = {alias: np.where(code < 0, np.nan, code) for alias, code in codes.items()}
    return [
        alias
        for alias, values in known.items()
        if panel.varies_within_subject(values) and panel.varies_within_visit(values)
    ]

"""Which cells of a long table hold a measurement, and which only repeat or await one."""

import numpy as np
import pandas as pd
from pandas.api import types

from longcausal.data.coding import is_blank

# Rows looked at to rule a column out, before all of it is read.
PROBE_ROWS = 20
# Fewer subjects than this may have a column on their first row alone by chance.
MIN_SUBJECTS = 5

# So many first rows mostly suffice to see that a column varies.
GLANCE = 2000


def cell_codes(column: pd.Series) -> np.ndarray:
    """Floats that are equal where the cells are, and NaN where a cell is empty."""
    if types.is_float_dtype(column) or types.is_integer_dtype(column):
        return column.to_numpy(dtype=float, na_value=np.nan)
    try:
        codes, seen = pd.factorize(column)
    except TypeError:  # cells that hold lists, which no model can read
        return np.where(column.isna(), np.nan, 0.0)
    declared = isinstance(column.dtype, pd.CategoricalDtype)
    blank = [isinstance(value, str) and is_blank(value, declared) for value in seen]
    return np.where(np.array([*blank, True])[codes], np.nan, codes)


def row_per_group(codes: np.ndarray, group: np.ndarray) -> np.ndarray | None:
    """A row that holds each group's one value (-1 if none), or None if some group has two."""
    if len(codes) > GLANCE and row_per_group(codes[:GLANCE], group[:GLANCE]) is None:
        return None
    known = np.flatnonzero(~np.isnan(codes))
    row_of = np.full(group.max() + 1, -1)
    row_of[group[known]] = known
    return row_of if (codes[known] == codes[row_of[group[known]]]).all() else None


def measured_rows(cells: pd.DataFrame, subject: np.ndarray, visit: np.ndarray) -> np.ndarray:
    """The rows that hold more than copies of baseline values and functions of time.

    The others stand for missed visits. Where nothing varies within a subject, all rows count.
    """
    measured, varying = np.zeros(len(cells), dtype=bool), False
    for _, column in cells.items():
        codes = cell_codes(column)
        filled = ~np.isnan(codes)
        if varying and not (filled & ~measured).any():
            continue
        if row_per_group(codes, subject) is not None:
            measured |= filled & (np.bincount(subject, filled).max() == 1)
        elif row_per_group(codes, visit) is None:
            measured, varying = measured | filled, True
        if varying and measured.all():
            break
    return measured | (not varying)


def first_filled(filled: np.ndarray, subject: np.ndarray, place: np.ndarray) -> np.ndarray:
    """For each row, the lowest `place` among its subject's filled rows; infinite if none."""
    first = np.full(subject.max() + 1, np.inf)
    np.minimum.at(first, subject[filled], place[filled].astype(float))
    return first[subject]


def filled_once(
    cells: pd.DataFrame, subject: np.ndarray, place: np.ndarray
) -> dict[str, np.ndarray]:
    """The columns that no subject has twice, with their masks of filled cells."""
    later = np.flatnonzero(place > first_filled(np.ones(len(cells), dtype=bool), subject, place))
    if not len(later):
        return {}
    probe, found = cells.iloc[later[:: max(len(later) // PROBE_ROWS, 1)]], {}
    for name, column in probe.items():
        if np.isnan(cell_codes(column)).mean() >= 0.5:
            filled = ~np.isnan(cell_codes(cells[name]))
            if np.bincount(subject, filled).max() == 1:
                found[name] = filled
    return found


def is_baseline(
    filled: np.ndarray, measured: np.ndarray, subject: np.ndarray, place: np.ndarray
) -> bool:
    """Whether a column that is filled once is so at entry, in subjects who are seen again."""
    entry = first_filled(measured | filled, subject, place)
    if (filled & (place > entry)).any():
        return False
    followed = np.bincount(subject, measured & (place > entry)) > 0
    having = int(followed[subject[filled]].sum())
    return having >= MIN_SUBJECTS or 1 < having == followed.sum()

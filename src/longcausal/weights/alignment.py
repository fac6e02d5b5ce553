"""Find the rows of one table in the table that some weights were fitted on."""

import numpy as np
import pandas as pd

from longcausal.core.errors import InputError, first_few
from longcausal.data.panel import Panel
from longcausal.weights.component import Component

_FIX = "Fit the weights on the same table, or on one that contains it."


def locate(component: Component, target: Panel) -> np.ndarray:
    """The cell of the component's flattened grid for each row of `target`.

    Rows are matched by id and time where the weights have them, and else by the index.
    """
    source = component.panel
    if source.time is not None:
        subject, period = (
            _find(source.ids, target, source.id),
            _find(source.times, target, source.time),
        )
        return period * source.n_subjects + subject
    if source.data is target.data:
        return np.arange(source.rows)
    if source.id is not None and source.n_subjects == source.rows:
        return np.argsort(source.subject)[_find(source.ids, target, source.id)]

    if source.data.index.equals(target.data.index):
        rows = np.arange(source.rows)
    elif source.data.index.is_unique:
        rows = source.data.index.get_indexer(target.data.index)
    else:
        rows = np.full(target.rows, -1)
    used = {feature.column for feature in component.grid.design.formula.features.values()}
    if (rows < 0).any() or not all(
        source.column(name).array.take(rows).equals(target.column(name).array)
        for name in used & set(target.data.columns)
    ):
        raise InputError(f"The weights were fitted on other rows than these. {_FIX}")
    return rows


def _find(known: pd.Index, target: Panel, column: str | None) -> np.ndarray:
    if column == target.id:
        wanted, codes = target.ids, target.subject
    elif column == target.time:
        wanted, codes = target.times, target.period
    else:
        codes, wanted = pd.factorize(target.column(str(column)), use_na_sentinel=False)
    found = known.get_indexer(wanted)
    if (found < 0).any():
        raise InputError(f"The weights have no {column} {first_few(wanted[found < 0])}. {_FIX}")
    return found[codes]


def unit_labels(component: Component, id: str | None) -> pd.Index:
    """The subject that each unit of a component belongs to, for an estimator with this `id`."""
    source = component.panel
    row = source.unit_rows.max(axis=1)
    column = id or source.id
    if column is None:
        index = source.data.index
        return index.to_flat_index()[row] if index.is_unique else pd.Index(row)
    if column == source.id:
        return source.ids[source.subject[row]]
    return pd.Index(source.column(column).iloc[row].tolist())

"""Find the rows of one table in the table that some weights were fitted on."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from longcausal.core.errors import InputError, first_few
from longcausal.data.panel import Panel
from longcausal.weights.component import Component

_FIX = "Fit the weights on the same table, or on one that contains it."


def locate(component: Component, target: Panel) -> np.ndarray:
    """The cell of the component's flattened grid for each row of `target`.

    Rows are matched by id and time where the weights have them, and else by the index; where
    that repeats, also by their contents.
    """
    cells = _cells(component, target)
    if component.kind == "treatment" and target is not component.panel:
        _refuse_other_treatments(component, target, cells)
    return cells


def _refuse_other_treatments(component: Component, target: Panel, cells: np.ndarray) -> None:
    """A treatment may have been relabelled since the fit, but not moved to other rows."""
    source, name = component.panel, component.grid.design.formula.response_column
    if name not in target.data.columns:
        return
    stored = source.to_grid(source.shape.codes(name)).T.ravel()[cells]
    now = pd.Series(target.shape.codes(name)).groupby(stored)
    moved = (now.nunique() > 1).any()
    if component.continuous:  # few amounts recur, but a change of scale keeps their order
        ranks = now.first().dropna()
        moved |= not (ranks.is_monotonic_increasing or ranks.is_monotonic_decreasing)
    if moved:
        raise InputError(
            f"Some rows have another {name!r} than they had when the weights were fitted, so the "
            "table or its ids have been edited since. Fit the weights again."
        )


def _cells(component: Component, target: Panel) -> np.ndarray:
    source = component.panel
    if source.time is not None:
        subject, visit = (
            _find(source.ids, target, source.id),
            _find(source.times, target, source.time),
        )
        return visit * source.n_subjects + subject
    if source.data is target.data:
        return np.arange(source.rows)
    if source.id is not None and source.n_subjects == source.rows:
        return np.argsort(source.subject)[_find(source.ids, target, source.id)]

    used = {feature.column for feature in component.grid.design.formula.features.values()}

    def agree(rows: np.ndarray) -> bool:
        return bool((rows >= 0).all()) and all(
            source.column(name).array.take(rows).equals(target.column(name).array)
            for name in used & set(target.data.columns)
        )

    index = source.data.index
    if index.equals(target.data.index) and agree(rows := np.arange(source.rows)):
        return rows
    rows = index.get_indexer(target.data.index) if index.is_unique else _by_contents(source, target)
    if not agree(rows):
        raise InputError(f"The weights were fitted on other rows than these. {_FIX}")
    return rows


def _by_contents(source: Panel, target: Panel) -> np.ndarray:
    """The source's row with the same label and cells, or -1. Equal rows pair off in order."""
    shared = source.data.columns.intersection(target.data.columns)

    def keys(panel: Panel) -> pd.MultiIndex:
        digest = pd.util.hash_pandas_object(panel.data[shared], categorize=False).to_numpy()
        return pd.MultiIndex.from_arrays([digest, pd.Series(digest).groupby(digest).cumcount()])

    return np.asarray(keys(source).get_indexer(keys(target)))


def _find(known: pd.Index, target: Panel, column: str | None) -> np.ndarray:
    if column == target.id:
        wanted, codes = target.ids, target.subject
    elif column == target.time:
        wanted, codes = target.times, target.visit
    else:
        codes, wanted = pd.factorize(target.column(str(column)), use_na_sentinel=False)
    found = known.get_indexer(wanted)
    if (found < 0).any():
        raise InputError(f"The weights have no {column} {first_few(wanted[found < 0])}. {_FIX}")
    return found[codes]


def unit_labels(components: Sequence[Component], id: str | None) -> list[pd.Index]:
    """The subject that each unit of each component belongs to, for an estimator with this `id`."""
    largest = max(components, key=lambda component: component.panel.rows)
    indexed = all(component.panel.data.index.is_unique for component in components)

    def labels(source: Panel) -> pd.Index:
        row, column = source.unit_rows.max(axis=1), id or source.id
        if column is None:
            return (
                source.data.index.to_flat_index() if indexed else pd.Index(locate(largest, source))
            )
        if column == source.id:
            return source.ids[source.subject[row]]
        return pd.Index(source.column(column).iloc[row].tolist())

    return [labels(component.panel) for component in components]

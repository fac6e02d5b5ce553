"""From a formula's rows to the grid and the covariate types of a QIF."""

from collections.abc import Mapping

import numpy as np

from longcausal.core.choices import CovariateType
from longcausal.core.errors import InputError, check_choice
from longcausal.data.design import Design
from longcausal.data.panel import MAX_VISITS, Panel
from longcausal.data.varying import columns_reading, stochastic_features
from longcausal.estimators.qif.moments import TYPE_OF_SIDES, VALID_SIDES

MAX_GRID_CELLS = 100_000_000


def grid_of_rows(panel: Panel, used: np.ndarray, by_visit: bool, terms: int) -> np.ndarray:
    """The row at each (visit, subject), or -1. Subjects without a usable row are left out.

    Unless `by_visit`, only the order of a subject's rows matters, so any times will do.
    """
    if by_visit:
        grid = np.where(np.append(used, False)[panel.row_at], panel.row_at, -1)
        grid = grid[(grid >= 0).any(axis=1)].T
        _check_size(grid.shape, terms)
        return grid
    rows = np.flatnonzero(used)
    rows = rows[np.argsort(panel.subject[rows] * panel.n_visits + panel.visit[rows])]
    sizes = np.bincount(panel.subject[rows])
    sizes = sizes[sizes > 0]
    _check_size((int(sizes.max()), len(sizes)), terms)
    slot = np.arange(sizes.max())[:, None]
    filled = slot < sizes
    return np.where(filled, rows[np.cumsum(sizes) - sizes + slot * filled], -1)


def _check_size(shape: tuple[int, ...], terms: int) -> None:
    visits, subjects = map(int, shape)
    if visits > MAX_VISITS or visits * subjects * terms > MAX_GRID_CELLS:
        raise InputError(
            f"These data have {subjects:,} subjects of up to {visits:,} rows. A QIF allows "
            f"{MAX_VISITS:,} rows a subject and {MAX_GRID_CELLS:,} design cells. Check the id "
            "column, or use gee()."
        )


def term_types(types: str | Mapping[str, str] | None, design: Design, panel: Panel) -> list[str]:
    """Each column's type: it keeps the moments that are valid for all the covariates it reads."""
    sides = np.ones((len(design.names), 2), dtype=bool)
    if types is not None:
        reading = columns_reading(design)
        for alias, kind in _feature_types(types, design, panel).items():
            sides[reading[alias]] &= VALID_SIDES[kind]
    return [TYPE_OF_SIDES[earlier, later] for earlier, later in sides.tolist()]


def _feature_types(types: str | Mapping[str, str], design: Design, panel: Panel) -> dict[str, str]:
    if not isinstance(types, Mapping):
        return dict.fromkeys(stochastic_features(design, panel), types)
    formula, chosen = design.formula, {}
    for name, kind in types.items():
        check_choice(
            "covariate in types", name, [*map(formula.show, design.values), *formula.columns]
        )
        check_choice(f"covariate type for {name!r}", kind, CovariateType)
    for alias, feature in formula.predictors.items():
        chosen[alias] = types.get(formula.show(alias), types.get(feature.column, "I"))
    return chosen

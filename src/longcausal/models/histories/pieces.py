"""A variable's models on the data: one for the pooled visits, and one for each early visit."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from longcausal.core.errors import ConvergenceError, InputError, first_few
from longcausal.core.linalg import aliased_columns, by_column, conditioner
from longcausal.core.sandwich import sum_by
from longcausal.core.status import Status
from longcausal.data.design import Design, build_design, missing_predictors, usable_rows
from longcausal.data.history import first_visit_of
from longcausal.data.panel import Panel
from longcausal.models.laws import DISCRETE, fit_law, law_influence
from longcausal.models.terms import Rule, Terms, column_numbers
from longcausal.models.variables import Variable


@dataclass(frozen=True)
class LawPiece:
    """A variable's model from visit `visit` on, until the next piece.

    It is fitted on `design` = columns `used` of `terms`, times `basis`, in the panel's `rows`.
    `latent` names further columns, which the population supplies. Its parameters begin at
    `offset` among those of all models.
    """

    visit: int
    family: str
    support: tuple[float, ...]
    terms: Terms
    used: Sequence[int]
    rows: np.ndarray
    design: np.ndarray
    basis: np.ndarray
    response: np.ndarray
    label: str
    offset: int = 0
    latent: tuple[str, ...] = ()

    @property
    def predictors(self) -> int:
        return len(self.support) - 1 if self.family in DISCRETE else 1

    @property
    def width(self) -> int:
        return len(self.used) + len(self.latent)

    @property
    def size(self) -> int:
        return self.predictors * self.width + (self.family == "gaussian")

    @property
    def span(self) -> slice:
        return slice(self.offset, self.offset + self.size)

    @property
    def to_terms(self) -> np.ndarray:
        """The matrix that turns parameters fitted on `design` into those of the terms."""
        matrix, slopes = np.eye(self.size), self.predictors * len(self.used)
        matrix[:slopes, :slopes] = np.kron(np.eye(self.predictors), self.basis)
        return matrix

    def fit(
        self, weights: np.ndarray, start: np.ndarray | None = None
    ) -> tuple[np.ndarray, np.ndarray]:
        """Parameters (batch, size) and status (batch,) for row weights (batch, rows)."""
        if not self.size:
            return np.empty((len(weights), 0)), np.zeros(len(weights), dtype=np.int8)
        start = None if start is None else np.linalg.solve(self.to_terms, start)
        fit = fit_law(self.family, len(self.support), self.design, self.response, weights, start)
        return (fit.coef[:, None, :] @ self.to_terms.T)[:, 0], fit.status

    def on_grid(self, panel: Panel) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Design, response and a weight of 1 as (subjects, visits, ...), all 0 outside `rows`."""
        cells = panel.subject[self.rows], panel.visit[self.rows] - self.visit
        shape = panel.n_subjects, panel.n_visits - self.visit
        design = np.zeros((*shape, self.design.shape[-1]))
        response, weights = np.zeros(shape), np.zeros(shape)
        design[cells], response[cells], weights[cells] = self.design[0], self.response[0], 1.0
        return design, response, weights

    def fit_or_refuse(self) -> np.ndarray:
        if not self.size:
            return np.empty(0)
        ones = np.ones_like(self.response)
        fit = fit_law(self.family, len(self.support), self.design, self.response, ones)
        if fit.status[0] == Status.OK:
            return self.to_terms @ fit.coef[0]
        names = np.array(self.terms.design.names)[self.used]
        spread = self.terms.design.matrix[self.rows][:, self.used].std(axis=0)
        effect = np.abs(fit.last.reshape(-1, len(names)) @ self.basis.T * spread).max(axis=0)
        raise ConvergenceError(
            f"The {self.label} has no solution ({Status(fit.status[0]).reason}): "
            f"{first_few(names[effect >= effect.max() / 2])} predicts the response perfectly in "
            "some rows. Drop that term, merge rare categories, limit the model with 'when', or "
            "if the model is of one early visit, give a later start."
        )

    def influence(self, coef: np.ndarray, panel: Panel) -> np.ndarray:
        """Each subject's share (subjects, size) of the error of these parameters."""
        if not self.size:
            return np.empty((panel.n_subjects, 0))
        fitted = np.linalg.solve(self.to_terms, coef)[None]
        shares = law_influence(self.family, self.design, self.response, fitted)
        return sum_by(panel.subject[self.rows], shares, panel.n_subjects) @ self.to_terms.T


def build_pieces(
    variable: Variable, panel: Panel, first: int, pooled_from: int
) -> tuple[list[LawPiece], dict[str, int]]:
    """The models of a variable that is drawn from visit `first` on, and the rows left out.

    One model pools the visits from `pooled_from`. Each visit before it has its own, without
    the terms that reach back before the study.
    """
    assert variable.formula is not None
    if pooled_from >= panel.n_visits:
        raise InputError(
            f"{variable.formula.text!r} needs more than the study's {panel.n_visits} visits. "
            "Use shorter lags."
        )
    values = column_numbers(panel, variable.name)
    applies, decided = _restriction(variable, panel, values, min(first, pooled_from))
    needs = {f"{variable.name} missing": ~np.isnan(values), "its restriction unknown": decided}
    candidates = applies & ~np.isnan(values) & decided

    pooled = panel.visit >= pooled_from
    design = build_design(variable.formula, panel, pooled & candidates)
    needs |= missing_predictors(design)
    usable, dropped = usable_rows({why: ok[pooled & applies] for why, ok in needs.items()})
    rows = np.flatnonzero(pooled & applies)[usable]
    design.check_rank(rows, "model")
    label = f"model {variable.formula.text!r}"
    used = list(range(len(design.names)))
    pieces = [_piece(variable, Terms(design, panel), used, rows, values, pooled_from, label)]

    early = Terms(build_design(variable.formula, panel), panel) if first < pooled_from else None
    for visit in range(first, pooled_from):
        assert early is not None
        where = panel.describe_visit(visit)
        here = applies & (panel.visit == visit)
        used, rows = _early_cells(early.design, visit, here & candidates)
        if not len(rows):
            raise InputError(f"No row has what the {label} needs{where}. Give a later start.")
        if lost := int(here.sum()) - len(rows):
            dropped[f"a value missing{where}"] = lost
        pieces.insert(-1, _piece(variable, early, used, rows, values, visit, label + where))
    return pieces, {f"{why} (model of {variable.name})": n for why, n in dropped.items()}


def _early_cells(design: Design, visit: int, rows: np.ndarray) -> tuple[list[int], np.ndarray]:
    exists = np.flatnonzero(design.exists_at(visit))
    rows = np.flatnonzero(rows & ~np.isnan(design.matrix[:, exists]).any(axis=1))
    aliased = aliased_columns(design.matrix[np.ix_(rows, exists)]) if len(rows) else []
    return np.delete(exists, aliased).tolist(), rows


def _restriction(
    variable: Variable, panel: Panel, values: np.ndarray, first: int
) -> tuple[np.ndarray, np.ndarray]:
    """The rows in which the model may apply, and those in which that is known."""
    everywhere = np.ones(panel.rows, dtype=bool)
    if variable.when is None:
        return everywhere, everywhere
    holds = variable.when.expression.on(panel)
    holds[panel.visit < first_visit_of(variable.when.features)] = 1
    otherwise = variable.otherwise
    expected = otherwise.expression.on(panel) if isinstance(otherwise, Rule) else otherwise
    broken = (holds == 0) & (panel.visit >= first) & (np.abs(values - expected) > 1e-9)
    if broken.any():
        shown = otherwise.text if isinstance(otherwise, Rule) else f"{otherwise:g}"
        raise InputError(
            f"{variable.name!r} should be {shown} unless {variable.when.text}, but is not in data "
            f"row {first_few(np.flatnonzero(broken) + 1)}. Correct the rows, or 'otherwise'."
        )
    return holds != 0, ~np.isnan(holds)


def _piece(
    variable: Variable,
    terms: Terms,
    used: list[int],
    rows: np.ndarray,
    values: np.ndarray,
    visit: int,
    label: str,
) -> LawPiece:
    family, response = variable.family, values[rows]
    support = np.unique(response)
    if family in DISCRETE or len(support) == 1:
        family = "multinomial" if len(support) > 2 else "binomial"
        response = np.searchsorted(support, response).astype(float)
    if not used:
        raise InputError(f"The {label} has no term left. Give it an intercept.")
    matrix = terms.design.matrix[rows][:, used]
    basis = conditioner(matrix)
    levels = tuple(support.tolist()) if family in DISCRETE else ()
    design = by_column((matrix @ basis)[None])
    return LawPiece(visit, family, levels, terms, used, rows, design, basis, response[None], label)


def numbered(pieces: Mapping[str, Sequence[LawPiece]]) -> dict[str, list[LawPiece]]:
    """The same pieces with their parameters placed one after another."""
    placed: dict[str, list[LawPiece]] = {name: [] for name in pieces}
    offset = 0
    for name, own in pieces.items():
        for piece in own:
            placed[name].append(replace(piece, offset=offset))
            offset += piece.size
    return placed

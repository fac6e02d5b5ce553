"""From a formula on a panel to propensity pieces, with refusals that name the model."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from longcausal.core.errors import ConvergenceError, first_few
from longcausal.core.status import Status
from longcausal.data.design import Design
from longcausal.data.history import Feature
from longcausal.data.panel import Panel
from longcausal.data.varying import columns_reading
from longcausal.models.regression import Conditioned, no_solution
from longcausal.weights.grid import GridWeights
from longcausal.weights.methods.entropy import Entropy
from longcausal.weights.methods.stable import Stable
from longcausal.weights.propensity import CALIBRATING, CONTINUOUS, Piece, Propensity, PropensityFit

CERTAIN = 1 - 1e-7


def visit_major(panel: Panel, values: np.ndarray, fill: float = np.nan) -> np.ndarray:
    """Per-row values as (visits, units, ...)."""
    return panel.to_grid(values, fill).swapaxes(0, 1)


@dataclass(frozen=True)
class GridDesign:
    """A design on the (visits, units, terms) grid.

    At an early visit a column may reach back before the study; it is zero there, and such a
    visit gets a model of its own without it. `design` keeps the names and the coding, not the rows.
    All columns exist from visit `depth` on. `columns` marks those that read each feature, by its
    alias, and `timed` those that read a function of time.
    """

    design: Design
    matrix: np.ndarray
    complete: np.ndarray
    depth: int
    columns: Mapping[str, np.ndarray]
    timed: np.ndarray

    @classmethod
    def of(cls, design: Design, panel: Panel) -> "GridDesign":
        matrix = design.zero_early(visit_major(panel, design.matrix))
        depth = design.formula.depth
        for column in np.flatnonzero(design.first_visit > 0):
            # A lag also starts late if its column was first measured after the first visit.
            start = design.first_visit[column]
            known = np.flatnonzero(~np.isnan(matrix[start:, :, column]).all(axis=1))
            if known.size:
                matrix[: start + known[0], :, column] = 0.0
                depth = max(depth, int(start + known[0]))
        complete = ~np.isnan(matrix).any(axis=-1) & (panel.unit_rows.T >= 0)
        # Weights keep their grid for life, so it must not hold the design twice.
        described = replace(design, matrix=np.empty((0, len(design.names))), values={})
        columns, timed = columns_reading(design), np.zeros(len(design.names), dtype=bool)
        for alias, feature in design.formula.predictors.items():
            timed |= columns[alias] & panel.shape.tells_time(feature.column)
        return cls(described, np.nan_to_num(matrix, copy=False), complete, depth, columns, timed)

    def reading(self, test: Callable[[Feature], bool]) -> np.ndarray:
        """The mask of the columns that read a feature which passes the test."""
        features, mask = self.design.formula.predictors, np.zeros(len(self.timed), dtype=bool)
        for alias, columns in self.columns.items():
            mask |= columns & test(features[alias])
        return mask

    def check_rank(self, cells: np.ndarray, model: str, spared: np.ndarray | bool = False) -> None:
        """Refuse columns that repeat others, unless they are `spared`; each piece drops those.

        So is a lag crossed with the visit, since a visit too early for it cannot be its reference.
        """
        checked = ~(spared | (self.timed & self.reading(lambda feature: feature.k > 0)))
        matrix = self.matrix[cells] if checked.all() else self.matrix[cells][:, checked]
        names = np.array(self.design.names)[checked].tolist()
        if names:
            replace(self.design, names=names, matrix=matrix).check_rank(slice(None), model)

    def names(self, width: int) -> list[str]:
        """The names of a visit's design that has this many columns."""
        names = self.design.names
        earlier = [f"{name} (lag {k})" for k in range(1, width // len(names)) for name in names]
        return [*names, *earlier]


def prepare(
    pieces: Sequence[Piece], grid: GridDesign, panel: Panel, method: str, model: str
) -> tuple[list[Piece], list[str]]:
    """Cut the pieces of one data set down to their rows at risk and their estimable columns.

    A piece in which all rows did the same has probability 1 and is left out, with a note.
    """
    visits, units = grid.complete.shape
    kept, notes = [], []
    for piece in pieces:
        rows = piece.at_risk[0]
        where = panel.describe_visit(piece.visit) if piece.at_risk.size == units else ""
        label = f"{model} {grid.design.formula.text!r}{where}{piece.label}"
        cells, response = np.arange(visits * units)[piece.cells][rows], piece.response[0, rows]
        continuous = piece.levels == CONTINUOUS and rows.any()
        if continuous or len(np.unique(response)) > 1:
            names = grid.names(piece.design.shape[-1])
            columns = Conditioned.of(piece.design[0, rows], names, drop_aliased=True)
            cut = _estimable(piece.visit, cells, columns, response, label)
            kept.append(
                replace(cut, response=response[None], levels=CONTINUOUS) if continuous else cut
            )
        elif rows.any() and (method not in CALIBRATING or response[0]):
            notes.append(f"In the {label}, all {rows.sum():,} rows did the same: probability 1.")
    return kept, notes


def _estimable(
    visit: int, cells: np.ndarray, columns: Conditioned, response: np.ndarray, label: str
) -> Piece:
    seen, codes = np.unique(response, return_inverse=True)
    everyone = np.ones((1, len(codes)), dtype=bool)
    return Piece(
        visit, cells, columns.design, codes[None] * 1.0, everyone, len(seen), label, columns
    )


def at_the_limit(propensity: Propensity, only: int | None = None) -> tuple[list[Piece], list[str]]:
    """Give probability 1 to rows that a separated model predicts perfectly, and fit the rest.

    The coefficients diverge there, but the weights tend to exactly this limit. With `only`, it is
    taken just where those rows all have that response.
    """
    if propensity.method == "han":  # only its first stage, by maximum likelihood, can separate
        return at_the_limit(replace(propensity, method="mle"), only=1)
    if propensity.method not in ("mle", "seave"):
        return list(propensity.pieces), []
    notes = []
    while (fit := propensity.fit()).status[0] != Status.OK:
        index = next(i for i, solution in enumerate(fit.solutions) if solution.status[0])
        piece, pieces = propensity.pieces[index], list(propensity.pieces)
        probability = propensity.probability(piece, fit.solutions[index].last)
        certain = ((probability > CERTAIN) & propensity.weighted(piece))[0]
        response = piece.response[0, ~certain]
        if not certain.any() or len(np.unique(response)) < 2:
            break
        if only is not None and (piece.response[0, certain] != only).any():
            break
        before = piece.columns
        assert before is not None
        columns = Conditioned.of(before.matrix[~certain], before.names, drop_aliased=True)
        cells = np.asarray(piece.cells)[~certain]
        pieces[index] = _estimable(piece.visit, cells, columns, response, piece.label)
        if len(columns.names) == len(before.names):
            break  # no term was at fault alone, so the weights have no limit either
        propensity = replace(propensity, pieces=pieces)
        notes.append(f"The {piece.label} predicts {certain.sum():,} rows perfectly: probability 1.")
    return list(propensity.pieces), notes


def refuse_failure(
    propensity: Propensity, fit: PropensityFit, stabiliser: GridWeights | None = None
) -> None:
    """Raise for the first piece that has no solution, naming the terms at fault."""
    for index, (piece, solution) in enumerate(zip(propensity.pieces, fit.solutions, strict=True)):
        status = Status(solution.status[0])
        if status == Status.OK:
            continue
        terms, why = _terms_at_fault(piece, solution.last[0], propensity), ""
        if isinstance(propensity, Entropy):
            alone, why = propensity.obstacle(piece, propensity.priors(fit, stabiliser)[index])
            terms = alone or terms
        if status == Status.NO_BALANCE:
            raise ConvergenceError(
                f"Balance cannot be reached in the {piece.label}: no weights make the groups "
                f"match on {first_few(terms)}. Drop or coarsen that term. {why}".rstrip()
            )
        advice = "Or restrict the study to rows in which either response can occur."
        raise no_solution(piece.label, status, terms, advice)


def _terms_at_fault(piece: Piece, last: np.ndarray, model: Propensity) -> list[str]:
    """The terms on which the groups do not overlap, or else those whose effect ran away."""
    columns, had, apart = piece.columns, piece.response[0] == 1, []
    assert columns is not None
    for name, column in zip(columns.names, columns.matrix.T, strict=True):
        others = column[~had].mean() if model.calibrates else column[~had]
        outside = np.max(others) <= column[had].min() or np.min(others) >= column[had].max()
        apart += [name] if outside and np.ptp(column) > 0 else []
    if isinstance(model, Stable) and model.tolerance:
        # Its coefficients are of the terms themselves.
        last = np.linalg.solve(columns.basis, last / np.maximum(columns.matrix.std(axis=0), 1e-9))
    return apart or columns.at_fault(last) or list(columns.names)

"""From a formula on a panel to propensity pieces, with refusals that name the model."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from longcausal.core.errors import ConvergenceError, first_few
from longcausal.core.linalg import aliased_columns, by_column, conditioner, predict
from longcausal.core.status import Status
from longcausal.data.design import Design
from longcausal.data.panel import Panel
from longcausal.weights.layouts import pooled_pieces
from longcausal.weights.propensity import Piece, Propensity, PropensityFit


def visit_major(panel: Panel, values: np.ndarray, fill: float = np.nan) -> np.ndarray:
    """Per-row values as (visits, units, ...)."""
    return panel.to_grid(values, fill).swapaxes(0, 1)


@dataclass(frozen=True)
class GridDesign:
    """A design on the (visits, units, terms) grid.

    At an early visit a column may reach back before the study; it is zero there, and such a
    visit gets a model of its own without it.
    """

    design: Design
    matrix: np.ndarray
    complete: np.ndarray

    @classmethod
    def of(cls, design: Design, panel: Panel) -> "GridDesign":
        matrix = visit_major(panel, design.matrix)
        for period in range(min(design.first_period.max(), len(matrix))):
            matrix[period][:, design.first_period > period] = 0.0
        complete = ~np.isnan(matrix).any(axis=-1) & (panel.unit_rows.T >= 0)
        return cls(design, np.nan_to_num(matrix, copy=False), complete)

    def check_rank(self, cells: np.ndarray, model: str) -> None:
        replace(self.design, matrix=self.matrix[cells]).check_rank(slice(None), model)

    def per_visit(self, history: str = "current") -> list[np.ndarray]:
        """A (1, units, terms) design for each visit; `history="all"` adds the earlier visits'."""
        if history == "current":
            return list(self.matrix[:, None])
        visits = range(1, len(self.matrix) + 1)
        return [np.concatenate(self.matrix[:stop][::-1], axis=-1)[None] for stop in visits]

    def names(self, width: int) -> list[str]:
        """The names of a design of `per_visit` that has this many columns."""
        names = self.design.names
        earlier = [f"{name} (lag {k})" for k in range(1, width // len(names)) for name in names]
        return [*names, *earlier]

    def pooled(self, response: np.ndarray, at_risk: np.ndarray, levels: int) -> list[Piece]:
        """One model for all visits from which every column exists, and one for each before."""
        depth = self.design.first_period.max()
        return pooled_pieces(self.matrix[None], response[None], levels, depth, at_risk[None])


def prepare(
    pieces: Sequence[Piece], grid: GridDesign, panel: Panel, method: str, model: str
) -> tuple[Propensity, list[str]]:
    """Cut the pieces of one data set down to their rows at risk and their estimable columns.

    A piece in which all rows did the same has probability 1 and is left out, with a note.
    """
    visits, units = grid.complete.shape
    kept, notes = [], []
    for piece in pieces:
        rows = piece.at_risk[0]
        where = panel.describe_visit(piece.period) if piece.at_risk.size == units else ""
        label = f"{model} {grid.design.formula.text!r}{where}{piece.label}"
        seen, response = np.unique(piece.response[0, rows], return_inverse=True)
        if len(seen) < 2:
            if len(seen) and (method != "seave" or seen[0]):
                notes.append(
                    f"In the {label}, all {rows.sum():,} rows did the same: probability 1."
                )
            continue
        design, names = piece.design[0, rows], grid.names(piece.design.shape[-1])
        columns = np.setdiff1d(np.arange(design.shape[1]), aliased_columns(design))
        design = design[:, columns]
        kept.append(
            Piece(
                piece.period,
                np.arange(visits * units)[piece.cells][rows],
                by_column((design @ conditioner(design))[None]),
                response[None].astype(float),
                np.ones((1, len(response)), dtype=bool),
                len(seen),
                label,
                dict(zip((names[column] for column in columns), design.T, strict=True)),
            )
        )
    return Propensity(kept, visits, units, method), notes


def refuse_failure(propensity: Propensity, fit: PropensityFit) -> None:
    """Raise for the first piece that has no solution, naming the terms at fault."""
    for piece, solution in zip(propensity.pieces, fit.solutions, strict=True):
        status = Status(solution.status[0])
        if status == Status.OK:
            continue
        terms = first_few(_terms_at_fault(piece, solution.last, propensity.method))
        if status == Status.NO_BALANCE:
            raise ConvergenceError(
                f"Balance cannot be reached in the {piece.label}: no weights make the groups "
                f"match on {terms}. Drop or coarsen that term, use method='mle', or accept "
                "approximate balance with ridge=0.001."
            )
        raise ConvergenceError(
            f"The {piece.label} has no solution ({status.reason}): {terms} predicts the response "
            "perfectly in some rows. Drop that term, merge rare categories, or restrict the "
            "study to rows in which either response can occur."
        )


def _terms_at_fault(piece: Piece, last: np.ndarray, method: str) -> list[str]:
    """The terms on which the groups do not overlap, or else those whose effect ran away."""
    varying = {name: column for name, column in piece.columns.items() if np.ptp(column) > 0}
    had = piece.response[0] == 1
    apart = []
    for name, column in varying.items():
        others = column[~had].mean() if method == "seave" else column[~had]
        if np.max(others) <= column[had].min() or np.min(others) >= column[had].max():
            apart.append(name)
    if apart or not varying:
        return apart or list(piece.columns)
    eta = predict(piece.design, last[:, : piece.design.shape[-1]])[0]
    standard = np.column_stack([(c - c.mean()) / c.std() for c in varying.values()])
    effect = np.abs(np.linalg.lstsq(standard, eta - eta.mean())[0])
    return [name for name, size in zip(varying, effect, strict=True) if size >= effect.max() / 2]

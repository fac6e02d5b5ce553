"""Models fitted to each subject's own series."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from longcausal.core.errors import InputError
from longcausal.core.linalg import by_column
from longcausal.core.status import Status
from longcausal.models.histories.model import HistoryModel
from longcausal.models.histories.pieces import LawPiece

FITTED = "fitted"
_REASONS = {
    Status.OK: FITTED,
    Status.RANK_DEFICIENT: "a term never varies",
    Status.SEPARATION: "separation",
    Status.NOT_CONVERGED: "separation",  # the likelihood is concave, so it has no maximum
}


def fit_by_subject(model: HistoryModel, names: Sequence[str]) -> tuple[np.ndarray, pd.Series]:
    """Parameters (parameters, subjects) of the named variables' models, and for each subject
    `FITTED` or the first reason why not."""
    coef = np.zeros((sum(piece.size for piece in model.all_pieces), model.panel.n_subjects))
    outcome = np.full(model.panel.n_subjects, FITTED, dtype=object)
    for piece in (model.pieces[name][-1] for name in names):
        if piece.size:
            coef[piece.span], reasons = _fit(model, piece)
            outcome = np.where(outcome == FITTED, reasons, outcome)
    return coef, pd.Series(outcome, dtype=str)


def _fit(model: HistoryModel, piece: LawPiece) -> tuple[np.ndarray, np.ndarray]:
    kept = _own_columns(model, piece)
    raw = piece.terms.design.matrix[piece.rows][:, kept]
    design, response, present = piece.on_grid(raw, model.panel)
    fit = piece.regression.likelihood.fit(by_column(design), response, present, None)

    slopes = np.arange(piece.predictors)[:, None] * piece.width + kept
    coef = np.zeros((piece.size, len(design)))
    coef[[*slopes.ravel(), *range(piece.predictors * piece.width, piece.size)]] = fit.coef.T
    reasons = np.array([_REASONS[Status(code)] for code in fit.status], dtype=object)
    seen = np.where(present > 0, response, np.nan)
    constant = np.fmin.reduce(seen, axis=1) == np.fmax.reduce(seen, axis=1)
    reasons[constant] = "the response never changes"
    reasons[present.sum(axis=1) <= len(kept)] = "too few visits"
    return coef, reasons


def _own_columns(model: HistoryModel, piece: LawPiece) -> list[int]:
    """The columns without a baseline covariate. A subject's own coefficients absorb the rest."""
    design = piece.terms.design
    fixed = model.unmodelled(piece.terms.features)[0]
    kept, absorbing, absorbed = [], set(), set()
    for term, columns in design.spec.term_indices.items():
        reads = {f.expr: design.formula.features_in(f.expr).values() for f in term.factors}
        varying = frozenset(e for e, fs in reads.items() if any(f.column not in fixed for f in fs))
        if any(f.column in fixed for features in reads.values() for f in features):
            absorbed.add(varying)
        else:
            absorbing.add(varying)
            kept += columns
    if absorbed - absorbing:
        raise InputError(
            f"For subject-by-subject fits, write the {piece.label} with an intercept and "
            "without baseline covariates: each subject's own coefficients stand for them."
        )
    return kept

"""Inverse probability of staying weights, for dropout and censoring."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from longcausal.core.choices import DropoutGaps, DropoutMethod, WeightLevel
from longcausal.core.errors import InputError, first_few
from longcausal.core.options import needing_visits, public
from longcausal.data.coding import fold
from longcausal.data.design import build_design
from longcausal.data.formula import Formula
from longcausal.data.panel import Panel
from longcausal.data.varying import covariates
from longcausal.weights.component import Component
from longcausal.weights.fitting import GridDesign, prepare, visit_major
from longcausal.weights.gaps import unbroken
from longcausal.weights.grid import shift
from longcausal.weights.options import WeightOptions
from longcausal.weights.propensity import Piece
from longcausal.weights.weights import Weights

# How much more often a covariate may be unknown for those who leave than for those who stay.
MAX_EXCESS_UNKNOWN = 0.1


@public(needing_visits("level", "by_period", "gaps"))
def dropout_weights(
    formula: str,
    data: pd.DataFrame,
    *,
    id: str | None = None,
    time: str | None = None,
    numerator: str | None = None,
    method: DropoutMethod = "mle",
    level: WeightLevel = "occasion",
    by_period: bool = False,
    cause: str | None = None,
    causes: list[Any] | Mapping[Any, str] | None = None,
    clip: float | None = None,
    cap: float | None = None,
    ridge: float | None = None,
    gaps: DropoutGaps = "refuse",
    reference: Mapping[str, Any] | None = None,
) -> Weights:
    """Weights w_t = w_(t-1) R_t / P(R_t = 1 | past), where R_t says that the outcome was seen.

    Dropout may be absent rows or empty outcomes. `mle` is pooled logistic regression among those
    seen at the previous visit; `seave` solves sum w_(t-1) (1 - R_t / p_t) Z = 0 at each visit.
    Without `time`, these are censoring weights for a single outcome.

    >>> dropout_weights("y ~ C(time) + lag(y) * dose", data, id="id", time="time")

    Args:
        formula: the outcome column on what predicts its being seen.
        numerator: a right-hand side that stabilises the weights. Use only covariates of the
            model that will be weighted.
        level: "subject" keeps completers only, with one weight each.
        by_period: a model per visit. SEAVE is always by visit.
        cause: a column that gives each subject's reason for leaving. Each reason gets its own
            model, among those not lost to an earlier one, and the weights are multiplied.
        causes: the reasons in the order they act, or a mapping from each to its right-hand side.
        clip, cap, ridge, reference: as in `treatment_weights`.
        gaps: "refuse" subjects who return after a missed visit, or "censor" them there.
    """
    options = WeightOptions.among(locals())
    panel = Panel(data, id, time, reference)
    outcome = Formula(formula, data.columns).response_column
    empty = pd.isna(panel.coded(outcome).values)
    seen = visit_major(panel, ~empty, False)
    stayed, notes = unbroken(seen, panel, outcome, gaps)
    at_risk = shift(stayed[None], 1, time is None)[0]
    if time is not None and (never := int((~stayed[0]).sum())):
        notes.append(f"{never:,} subjects lack {outcome!r} at the first visit, and have weight 0.")

    by_cause = _causes(formula, outcome, panel, cause, causes, at_risk & ~stayed)
    formulas = [text for _, text, _ in by_cause] + ([] if numerator is None else [numerator])
    read = [column for text in formulas for column in Formula(text, data.columns).columns]
    full = panel if time is None else panel.completed(read, blank=empty)

    components, reached = [], stayed.any(axis=1, keepdims=True)
    for name, text, leavers in by_cause:
        staying = ~leavers
        # A visit that nobody misses, or that nobody has reached, needs no model.
        modelled = at_risk & leavers.any(axis=1, keepdims=True) & reached
        texts = [text] if numerator is None else [text, numerator]
        grids = [
            _design(Formula(t, data.columns), full, stayed | at_risk, modelled, seen) for t in texts
        ]
        complete = np.all([grid.complete for grid in grids], axis=0)
        defined = ~np.logical_or.accumulate(modelled & ~complete, axis=0)
        if unseen := int((modelled & ~defined & leavers).sum()):
            notes.append(f"{unseen:,} subjects who left are not in the {name}, which lacks data.")
        modelled &= defined
        if lacking := int((stayed & ~defined).sum()):
            notes.append(f"{lacking:,} rows have no weight: the {name} lacks data there or before.")
        denominator, *stabiliser = (
            _model(grid, panel, staying, modelled, options, how, name)
            for grid, how in zip(grids, (method, "mle"), strict=False)
        )
        recipe = replace(
            options.recipe(denominator, next(iter(stabiliser), None), staying[None]),
            keep=np.logical_and.accumulate(staying & (at_risk | stayed), axis=0)[None],
        )
        components.append(
            Component(
                kind="dropout",
                panel=panel,
                recipe=recipe,
                grid=grids[0],
                response=staying,
                at_risk=modelled,
                defined=defined | ~stayed,
                groups={1: name.replace("dropout model", "stayed")},
                numerator_terms=grids[1].design.names if numerator is not None else (),
                numerator_columns=covariates(grids[1].design.formula, panel) if numerator else (),
                remarks=[*full.notes, *notes],
            )
        )
        at_risk = at_risk & staying
    return Weights(components)


def _causes(
    formula: str, outcome: str, panel: Panel, cause: str | None, causes: Any, leaving: np.ndarray
) -> list[tuple[str, str, np.ndarray]]:
    """Each cause's model name, formula, and the cells at which subjects left for it."""
    if cause is None:
        if causes is not None:
            raise InputError("causes needs cause, the column that says why each subject left.")
        return [("dropout model", formula, leaving)]
    reasons = panel.levels(cause)
    recorded = visit_major(panel, reasons.codes)
    reason = pd.DataFrame(recorded).ffill().to_numpy()[-1]
    left = leaving.any(axis=0)
    if (unknown := left & np.isnan(reason)).any():
        who = first_few(panel.ids[panel.subject[panel.unit_rows.max(axis=1)]][unknown])
        raise InputError(
            f"{cause!r} is empty for {unknown.sum():,} subjects who left ({who}). Fill in a reason."
        )
    found = [reasons.levels[int(code)] for code in np.unique(reason[left])]
    order = found if causes is None else list(causes)
    codes = [reasons.code_of(level) for level in order]
    if unlisted := [level for level in found if reasons.code_of(level) not in codes]:
        raise InputError(f"Subjects also left for {first_few(unlisted)}. Add it to causes.")
    own = {fold(k): text for k, text in causes.items()} if isinstance(causes, Mapping) else {}
    return [
        (f"dropout model ({level})", own.get(fold(level), formula), leaving & (reason == code))
        for level, code in zip(order, codes, strict=True)
    ] or [("dropout model", formula, leaving)]


def _design(
    formula: Formula, full: Panel, in_study: np.ndarray, modelled: np.ndarray, seen: np.ndarray
) -> GridDesign:
    design = build_design(formula, full, full.from_grid(in_study.T))
    leaving, staying = (full.from_grid((modelled & which).T) for which in (~seen, seen))
    for name in dict.fromkeys(f.column for f in formula.predictors.values() if f.k == 0):
        unknown = pd.isna(full.coded(name).values)
        if _lost_by_leaving(unknown[leaving], unknown[staying]):
            advice = f"Use its previous value, lag({name})." if full.time else "Leave it out."
            raise InputError(
                f"The dropout model uses {name!r}, which is unknown at the visit that a subject "
                f"misses ({unknown[leaving].sum():,} of {leaving.sum():,} times). {advice}"
            )
    grid = GridDesign.of(design, full)
    grid.check_rank(in_study & grid.complete, "dropout model")
    return grid


def _lost_by_leaving(leavers: np.ndarray, stayers: np.ndarray) -> bool:
    """Whether a column is mostly unknown for leavers, or clearly more often than for stayers.

    A model of the complete rows would then understate the risk of leaving.
    """
    if not leavers.size or not stayers.size:
        return False
    excess = leavers.mean() - stayers.mean()
    error = np.concatenate([leavers, stayers]).std() * np.sqrt(1 / leavers.size + 1 / stayers.size)
    return bool(leavers.mean() > 0.5 or excess > max(MAX_EXCESS_UNKNOWN, 4 * error))


def _model(
    grid: GridDesign,
    panel: Panel,
    staying: np.ndarray,
    modelled: np.ndarray,
    options: WeightOptions,
    method: str,
    name: str,
) -> list[Piece]:
    """Visit by visit, staying is the regime that everyone is meant to follow."""
    pieces = options.pieces(
        grid.matrix[None],
        staying[None],
        2,
        regime=None if options.pooled else [1] * len(staying),
        eligible=modelled[None],
        depth=grid.design.formula.depth,
    )
    return prepare(pieces, grid, panel, method, name)[0]

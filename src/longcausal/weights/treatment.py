"""Inverse probability of treatment weights."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from longcausal.core.choices import CapOn, Gaps, History, Separation, WeightLevel, WeightMethod
from longcausal.core.errors import InputError, check_count
from longcausal.core.options import Unused, public
from longcausal.data.coding import Levels
from longcausal.data.design import build_design
from longcausal.data.formula import Formula
from longcausal.data.panel import Panel
from longcausal.data.varying import covariates
from longcausal.models.regimes import static_codes
from longcausal.weights.component import Component
from longcausal.weights.fitting import GridDesign, at_the_limit, prepare, visit_major
from longcausal.weights.gaps import unbroken
from longcausal.weights.grid import shift
from longcausal.weights.layouts import following
from longcausal.weights.options import UNUSED_WEIGHT_OPTIONS, WeightOptions
from longcausal.weights.propensity import Piece, Propensity
from longcausal.weights.weights import Weights

MAX_TREATMENT_LEVELS = 12


@public(
    *UNUSED_WEIGHT_OPTIONS,
    Unused(["by_history"], lambda call: call.regime is not None, "a regime has one history"),
)
def treatment_weights(
    formula: str,
    data: pd.DataFrame,
    *,
    id: str | None = None,
    time: str | None = None,
    numerator: str | None = None,
    method: WeightMethod = "mle",
    by_period: bool = False,
    by_history: bool = False,
    regime: Any = None,
    history: History = "current",
    absorbing: bool = False,
    level: WeightLevel = "occasion",
    delay: int = 0,
    clip: float | None = None,
    cap: float | None = None,
    cap_on: CapOn = "weight",
    ridge: float | None = None,
    separation: Separation = "refuse",
    gaps: Gaps = "refuse",
    reference: Mapping[str, Any] | None = None,
) -> Weights:
    """Weights w_t = w_(t-1) / P(A_t | past) for a point or time-varying treatment.

    With p = expit(g'Z) and F the indicator of a treatment level, the methods solve
    `mle`: sum (F - p) Z = 0; `cbps`: sum (F / p - (1 - F) / (1 - p)) Z = 0; and
    `seave`: sum w_(t-1) (1 - F / p) Z = 0, for each visit and level.

    >>> treatment_weights("a ~ x + lag(a)", data, id="id", time="time", numerator="lag(a)")

    Args:
        formula: the treatment column on its confounders. A visit too early for a `lag` gets a
            model of its own without that term.
        numerator: a right-hand side, such as "1", that stabilises the weights.
        by_period: a model per visit, not one pooled model. SEAVE is always by visit.
        by_history: a model per visit and earlier treatment history.
        regime: one level, or one per visit. Models are fitted among those still on the regime,
            and everyone else gets weight 0.
        history: "all" adds the terms of all earlier visits to each visit's model.
        absorbing: treatment never stops once started, so only the untreated are modelled.
        level: "subject" gives every row the last visit's weight.
        delay: 1 where a row's outcome precedes its treatment, so it takes the previous weight.
        clip, cap, cap_on: hold probabilities within [clip, 1 - clip]; bound the weight (or with
            `cap_on="denominator"`, the inverse probability) by `cap`.
        ridge: the penalty, such as 0.001, to fall back on where a model has no solution.
        separation: "limit" gives probability 1 to rows whose treatment a term predicts
            perfectly, with a note. Positivity fails for them, so the default is to "refuse".
        gaps: after a missed visit, "refuse", "censor" the subject, or "skip" its factor.
        reference: the reference level of any categorical column, by column name.
    """
    options = WeightOptions.among(locals())
    panel = Panel(data, id, time, reference)
    stabiliser = None if numerator is None else Formula(numerator, data.columns)
    return Weights(
        [fit_treatment(panel, Formula(formula, data.columns), options, stabiliser, regime)]
    )


def fit_treatment(
    panel: Panel,
    formula: Formula,
    options: WeightOptions,
    numerator: Formula | None = None,
    regime: Any = None,
) -> Component:
    """`treatment_weights` for estimators, on their own panel."""
    method, gaps, delay = options.method, options.gaps, options.delay
    check_count("delay", delay, 0, panel.n_visits - 1)
    treatment = treatment_levels(formula, panel)
    if method == "cbps" and len(treatment.levels) > 2 and regime is None:
        raise InputError("CBPS needs a treatment of two levels. Use method='mle' or 'seave'.")

    treated = ~np.isnan(treatment.codes)
    formulas = [formula] if numerator is None else [formula, numerator]
    grids = [GridDesign.of(build_design(f, panel, treated), panel) for f in formulas]
    codes = visit_major(panel, treatment.codes)
    seen, notes = ~np.isnan(codes), list[str]()
    if gaps != "skip":
        seen, notes = unbroken(seen, panel, treatment.name, gaps)
    at_risk = seen & np.all([grid.complete for grid in grids], axis=0)
    if gaps != "skip":
        at_risk = np.logical_and.accumulate(at_risk, axis=0)
    defined = at_risk | (gaps == "skip")
    if lacking := int((~shift(at_risk[None], delay, True)[0] & (panel.unit_rows.T >= 0)).sum()):
        effect = "add no factor" if gaps == "skip" else "have no weight"
        notes.append(f"{lacking:,} rows {effect}: the treatment model lacks data there or before.")
    grids[0].check_rank(at_risk, "treatment model")

    codes = np.nan_to_num(codes, nan=-1)[None]
    if options.absorbing:
        _refuse_stopping(codes, treatment, panel)
        at_risk = at_risk & options.can_switch(codes)[0]
    if regime is not None:
        regime = static_codes(regime, treatment.name, panel)
        keep = following(codes, regime)[0]
        _refuse_empty_regime(keep & defined, panel)
        defined = defined | ~np.logical_and.accumulate(keep | ~defined, axis=0)

    def model(grid: GridDesign, how: str, name: str) -> list[Piece]:
        pieces = options.pieces(
            grid.matrix[None],
            codes,
            len(treatment.levels),
            regime=regime,
            eligible=at_risk[None],
            depth=grid.design.formula.depth,
            numerator=grid is not grids[0],
        )
        named = [replace(piece, label=_with_labels(piece.label, treatment)) for piece in pieces]
        pieces, remarks = prepare(named, grid, panel, how, name)
        if options.separation == "limit":
            pieces, more = at_the_limit(Propensity(pieces, len(at_risk), at_risk.shape[1], how))
            remarks += more
        notes.extend(remarks if grid is grids[0] else [])
        return pieces

    stabiliser = model(grids[1], "mle", "numerator model") if numerator is not None else None
    denominator = model(grids[0], method, "treatment model")
    return Component(
        kind="treatment",
        panel=panel,
        recipe=options.recipe(denominator, stabiliser, codes, regime),
        grid=grids[0],
        response=codes[0],
        at_risk=at_risk,
        defined=defined,
        groups={code: f"{treatment.name} = {name}" for code, name in enumerate(treatment.levels)},
        numerator_terms=grids[1].design.names if numerator is not None else (),
        numerator_columns=[c for f in formulas[1:] for c in covariates(f, panel, treatment.name)],
        remarks=[*panel.notes, *notes],
    )


def treatment_levels(formula: Formula, panel: Panel) -> Levels:
    """The left side of a treatment model, as levels."""
    name = formula.response_column
    count = panel.column(name).nunique()
    if (
        count > 2 * MAX_TREATMENT_LEVELS
        or not 2 <= len(panel.levels(name).levels) <= MAX_TREATMENT_LEVELS
    ):
        raise InputError(
            f"The treatment {name!r} has {count:,} different values; it needs from 2 to "
            f"{MAX_TREATMENT_LEVELS}. Group a continuous treatment into levels."
        )
    return panel.levels(name)


def _with_labels(label: str, treatment: Levels) -> str:
    head, found, code = label.rpartition(" for level ")
    return f"{head} for {treatment.name} = {treatment.levels[int(code)]}" if found else label


def _refuse_stopping(codes: np.ndarray, treatment: Levels, panel: Panel) -> None:
    started = shift(np.logical_or.accumulate(codes > 0, axis=1), 1, False)[0]
    if len(treatment.levels) > 2 or (stopped := (started & (codes[0] == 0)).any(axis=0)).any():
        example = (
            "" if len(treatment.levels) > 2 else f" ({panel.id} {panel.ids[stopped][0]} stops)"
        )
        raise InputError(
            f"absorbing=True needs a two-level {treatment.name!r} that never stops once "
            f"started{example}. Leave the option out, or set the reference level."
        )


def _refuse_empty_regime(on_regime: np.ndarray, panel: Panel) -> None:
    if (empty := ~on_regime.any(axis=1)).any():
        raise InputError(
            f"Nobody is still on the regime{panel.describe_visit(int(empty.argmax()))}. Choose a "
            "regime that subjects follow, or use gformula, which extrapolates by its models."
        )

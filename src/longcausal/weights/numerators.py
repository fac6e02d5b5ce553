"""What a numerator depends on and a weighted model lacks. Weights leave the bias due to it."""

import numpy as np

from longcausal.core.errors import first_few
from longcausal.core.linalg import aliased_columns
from longcausal.data.design import build_design
from longcausal.data.formula import Formula
from longcausal.data.history import Feature
from longcausal.data.panel import Panel
from longcausal.weights.component import Component, Numerator

# A summary of amounts is judged on this many subjects, and may be off by this share of its spread.
MOST_SUBJECTS, ROUNDING = 2_000, 0.01


def numerator_doubts(part: Component, model: Formula, panel: Panel, repeated: bool) -> list[str]:
    """`repeated` says that the model is of the outcomes of several visits."""
    if (numerator := part.numerator) is None:
        return []
    name = part.grid.design.formula.response_column if part.kind == "treatment" else None
    # Under a regime everyone has one history, and a single choice has none.
    sequential = name and part.recipe.keep is None and part.at_risk.any(axis=1).sum() > 1
    features = numerator.formula.predictors
    lacking = [
        feature.column if feature.column not in model.columns else numerator.formula.show(alias)
        for alias, feature in features.items()
        if feature.column != name
        and not part.panel.shape.set_by_visit(feature.column)
        and not _holds(model, feature, panel)
    ]
    if sequential:
        lacking += _past_treatment(part, numerator, model, panel)
    subject, doubts = f"The numerator of the {part.kind} weights", []
    if lacking:
        crossed = any(column in model.columns for column in lacking)
        doubts.append(
            f"{subject} uses {first_few(dict.fromkeys(lacking))}, which the model {model.text!r} "
            f"lacks{' as a term of its own' * crossed}, so the bias that it causes is not removed. "
            "Add it to the model or take it out of the numerator."
        )
    timed = [f.column for f in features.values() if part.panel.shape.tells_time(f.column)]
    if sequential and repeated and (timed or numerator.by_visit) and not holds_visit(model, panel):
        why = f"it uses {timed[0]}" if timed else f"{numerator.by_visit} fits it at each"
        doubts.append(
            f"{subject} depends on the visit, since {why}, and the model {model.text!r} does not, "
            f"so a trend in the outcome is taken for an effect. Add C({part.panel.time}) to the "
            "model, or set numerator='1'."
        )
    return doubts


def holds_visit(model: Formula, panel: Panel) -> bool:
    features = model.predictors.values()
    return any(panel.shape.tells_time(f.column) and _holds(model, f, panel) for f in features)


def _holds(model: Formula, feature: Feature, panel: Panel) -> bool:
    """Whether the model has a main effect of it, as `v` and `C(a):v` do but `a:v` does not."""
    if feature.column not in model.columns:
        return False
    aliases = {
        alias
        for alias, other in model.predictors.items()
        if other.column == feature.column
        and (other.k == feature.k or not panel.shape.own_path(feature.column))
    }
    if not aliases:
        return False
    if any(set(read := model.features_in(str(term))) <= aliases and read for term in model.terms):
        return True
    design = build_design(model, panel)
    rows = design.complete
    own = build_design(" + ".join(map(model.source, sorted(aliases))), panel, rows)
    both = np.nan_to_num(np.hstack([design.matrix[rows], own.matrix[rows, 1:]]))
    added = range(len(design.names), both.shape[1])
    return set(added) <= set(aliased_columns(both))


def summarises_treatment(column: str, part: Component, panel: Panel) -> bool:
    """Whether the visit and the history of treatment settle a column, as they do a total dose."""
    name, shape = part.grid.design.formula.response_column, panel.shape
    if not part.continuous:
        return shape.summarises(column, name)
    # Each history of amounts is one subject's alone, so it would settle anything. A summary must
    # instead be a weighted sum of the amounts and their squares.
    if shape.values(column).labels or shape.values(name).labels:
        return False
    amounts, values = (panel.to_grid(panel.numbers(c))[:MOST_SUBJECTS] for c in (name, column))
    amounts = np.nan_to_num(amounts / np.nanstd(amounts))
    for visit, now in enumerate(values.T):
        past, now = amounts[~np.isnan(now), : visit + 1], now[~np.isnan(now)]
        terms = np.column_stack([np.ones(len(now)), past, past**2])
        left = now - terms @ np.linalg.lstsq(terms, now, rcond=None)[0]
        if len(now) and left.std() > ROUNDING * np.nanstd(values):
            return False
    return True


def _past_treatment(
    part: Component, numerator: Numerator, model: Formula, panel: Panel
) -> list[str]:
    """The numerator's earlier treatments that lie further back than any in the model."""
    name, delay = part.grid.design.formula.response_column, part.recipe.delay
    formula = numerator.formula
    read = {formula.show(a): f.k for a, f in formula.predictors.items() if f.column == name}
    if numerator.by_history:
        read[f"earlier values of {name} (by {numerator.by_history})"] = 1
    held = [feature for feature in model.predictors.values() if feature.column == name]
    if not read or any(feature.kind in ("past_sum", "past_mean") for feature in held):
        return []
    shape = panel.shape
    if name in panel.data.columns and any(
        column != name and shape.own_path(column) and summarises_treatment(column, part, panel)
        for column in model.columns
    ):
        return []
    deepest = max((feature.k for feature in held), default=0)
    lacking = [shown for shown, k in read.items() if max(k, 1) > deepest]
    if not lacking and deepest <= delay:
        return [f"lag({name}, {delay + 1}), counted from the outcome's row"]
    return lacking

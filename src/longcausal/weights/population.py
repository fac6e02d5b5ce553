"""Models that ask about other people than those whom their weights were made to stand for."""

import numpy as np

from longcausal.core.errors import first_few
from longcausal.data.formula import Formula
from longcausal.data.panel import Panel
from longcausal.weights.component import Component
from longcausal.weights.methods.entropy import Entropy
from longcausal.weights.propensity import DIRECT, POPULATIONS


def subgroup_doubts(part: Component, model: Formula, panel: Panel) -> list[str]:
    """Direct weights come from no model of treatment, so balance does not carry into subgroups.
    Exact entropy weights for the treated are the exception, being a logistic model's odds."""
    model_of_weights = part.recipe.denominator
    method, odds = model_of_weights.method, isinstance(model_of_weights, Entropy)
    if method not in DIRECT or (odds and part.estimand == "att"):
        return []
    treatment, shape, doubts = part.grid.design.formula, panel.shape, []
    name = treatment.response_column
    terms = [{f.column for f in treatment.features_in(str(t)).values()} for t in treatment.terms]

    def crossed_with_all(column: str) -> bool:
        return column in treatment.columns and all(t | {column} in terms for t in terms)

    def of_treatment(column: str) -> bool:
        return column == name or (name in panel.data.columns and shape.summarises(column, name))

    read = dict.fromkeys(feature.column for feature in model.predictors.values())
    others = [c for c in read if not (of_treatment(c) or shape.tells_time(c))]
    balanced = f"{method.capitalize()} weights balance the terms over all"
    if lacking := [column for column in others if not crossed_with_all(column)]:
        doubts.append(
            f"{balanced} subjects, but not within levels of "
            f"{first_few(lacking)}, so the coefficients that involve it can be biased. Cross it "
            f"with all other terms of the treatment model, as in {lacking[0]} * (...)."
        )
    whole = part.table or part.panel
    if panel.n_subjects < whole.n_subjects if panel.id == whole.id else panel.rows < whole.rows:
        doubts.append(
            f"{balanced} the subjects that they were fitted on, and "
            "this model has only some of them. Fit the weights on the same subjects."
        )
    return doubts


def early_row_doubts(part: Component, outcomes: list[str], panel: Panel) -> list[str]:
    """Until the treatment is chosen every weight is 1, so those rows stand for everyone."""
    if part.estimand == "ate" or part.recipe.level == "subject":
        return []
    first = int(part.at_risk.any(axis=1).argmax()) + part.recipe.delay
    early = panel.times.isin(part.panel.times[:first])
    if not any(panel.shape.recorded(name)[:, early].any() for name in outcomes):
        return []
    return [
        f"The rows at {panel.time} = {first_few(panel.times[early])} precede the treatment, so "
        f"they stand for everyone while the later ones stand for {POPULATIONS[part.estimand]}, and "
        "the difference is taken for a trend or an effect. Set level='subject' in the weights, or "
        "leave those outcomes out."
    ]


def complete_case_doubts(part: Component, outcomes: list[str], panel: Panel) -> list[str]:
    """For one outcome a subject, and weights that name their population but not its dropout."""
    if part.estimand == "ate":
        return []
    treatment = part.grid.design.formula.response_column

    def subjects_with(name: str) -> np.ndarray:
        return np.bincount(panel.subject, ~np.isnan(panel.shape.codes(name))) > 0

    studied = np.ones(panel.n_subjects, dtype=bool)
    if treatment in panel.data.columns:
        studied = subjects_with(treatment)
    return [
        f"{count:,} of {studied.sum():,} subjects lack a value of {name}, and there are no "
        "dropout weights. So this is a complete-case estimate: it stands for those of "
        f"{POPULATIONS[part.estimand]} who have the outcome, and may be biased even for "
        "them. Fit dropout_weights() on everyone, and weight by those too."
        for name in outcomes
        if (count := (studied & ~subjects_with(name)).sum())
    ]

"""Model choices that can be computed, but that usually cost a causal reading."""

from longcausal.core.errors import first_few
from longcausal.data.formula import Formula
from longcausal.data.panel import Panel
from longcausal.data.varying import covariates


def cautions(
    panel: Panel,
    structural: Formula,
    treatment: Formula,
    numerator: Formula | None,
    outcome_model: Formula | None,
    delay: int,
) -> list[str]:
    """A sentence for each doubtful choice."""
    name = treatment.response_column
    doubts = {}
    if numerator is not None:
        doubts[
            "The numerator uses {}, which the marginal structural model lacks, so confounding by "
            "it is not removed. Add it to the model or take it out of the numerator."
        ] = [c for c in covariates(numerator, panel, name) if c not in structural.columns]
    if outcome_model is not None:
        doubts[
            "The outcome model lacks {}, so it predicts no effect of it. Add it to outcome_model."
        ] = [column for column in structural.columns if column not in outcome_model.columns]
    if panel.time is None:
        doubts[
            "The marginal structural model lacks the treatment {}. Write its effects in terms of "
            "that column, not of others derived from it."
        ] = [] if name in structural.columns else [name]
    else:
        doubts[
            "The marginal structural model uses {}, which changes over time and predicts "
            "treatment. Unless it is a summary of past treatment, conditioning on it biases the "
            "effect: leave it to the treatment model."
        ] = [
            column
            for column in covariates(structural, panel, name)
            if column in treatment.columns
            and panel.varies_within_subject(panel.column(column).to_numpy())
        ]
    if not delay:
        outcome = structural.features_in(structural.response or "").values()
        doubts[
            "The treatment model uses the same row's {}. If a visit's outcome precedes its "
            "treatment, set delay=1; otherwise use only earlier outcomes."
        ] = [feature.column for feature in outcome if feature in treatment.predictors.values()]
    return [text.format(first_few(columns)) for text, columns in doubts.items() if columns]

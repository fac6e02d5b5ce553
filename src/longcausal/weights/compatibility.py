"""Whether weights that a user hands over suit the model that they are to weight."""

from dataclasses import replace
from typing import Any

from longcausal.core.errors import InputError, first_few
from longcausal.data.formula import Formula
from longcausal.data.panel import Panel
from longcausal.weights.weights import Weights


def check_further_weights(weights: Any, treatment: Formula) -> None:
    """For an estimator that fits the weights of this treatment model itself."""
    if weights is None:
        return
    name = treatment.response_column
    if not isinstance(weights, Weights) or any(
        part.kind == "treatment" and part.grid.design.formula.response_column == name
        for part in weights.components
    ):
        raise InputError(
            f"weights must come from dropout_weights(); those for {name!r} are fitted from "
            "the treatment model, and must not be given again."
        )


def weighting_doubts(weights: Any, model: Formula, panel: Panel) -> list[str]:
    """A sentence for each numerator that reads a covariate which the model lacks."""
    doubts = []
    for part in weights.components if isinstance(weights, Weights) else ():
        if lacking := [name for name in part.numerator_columns if name not in model.columns]:
            doubts.append(
                f"The numerator of the {part.kind} weights uses {first_few(lacking)}, which the "
                f"model {model.text!r} lacks, so the bias that it causes is not removed. Add it "
                "to the model or take it out of the numerator."
            )
    return list(dict.fromkeys(doubts))


def unstabilised(weights: Weights | None, why: str) -> tuple[Weights | None, list[str]]:
    """The weights without their numerators, and a note if they had any."""
    if weights is None or not any(part.recipe.numerator for part in weights.components):
        return weights, []
    parts = [
        replace(
            part,
            recipe=replace(part.recipe, numerator=None),
            numerator_terms=(),
            numerator_columns=(),
        )
        for part in weights.components
    ]
    return Weights(parts, weights.warnings), [
        f"The censoring weights' numerator is left out, {why}."
    ]

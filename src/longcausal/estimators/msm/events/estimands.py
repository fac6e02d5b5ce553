"""Risks under amounts of a continuous treatment, and in other populations than everyone."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from longcausal.core.errors import InputError, first_few
from longcausal.estimators.msm.events.courses import Courses, NoRisks
from longcausal.estimators.msm.events.study import HazardStudy
from longcausal.estimators.msm.setup import StructuralModels
from longcausal.models.regimes import named_regimes, static_amounts
from longcausal.weights.propensity import POPULATIONS

# An amount is unusual if a smaller share of those at risk than this lies at or beyond it.
RARE_SHARE = 0.01
NO_AMOUNTS = (
    "For risks under a continuous treatment, name the amounts to compare, as in "
    "regimes={'low': 1, 'high': 2}."
)
BY_FORM = "Nobody takes one exact amount, so the risks rest on the model's form of dose-response."


def check_population(study: HazardStudy) -> None:
    """A population that the treatment defines must be settled before anyone can have the event."""
    for part in study.applied.components:
        if part.estimand in POPULATIONS and (part.recipe.delay or not part.at_risk[0].any()):
            raise InputError(
                f"With an event, estimand={part.estimand!r} needs a treatment that is chosen at "
                "the start of follow-up, and no delay. Otherwise the early hazards stand for "
                f"everyone and the later ones for {POPULATIONS[part.estimand]}. Start follow-up "
                "when the treatment is chosen, or leave estimand out."
            )


def planned_amounts(regimes: Any, study: HazardStudy, name: str) -> tuple[list[str], np.ndarray]:
    """The regimes' names, and their amounts (regimes, periods)."""
    if regimes is None:
        raise InputError(f"versus names one of the regimes, and there are none. {NO_AMOUNTS}")
    regimes = named_regimes(regimes)
    plans = np.array([static_amounts(spec, name, study.panel) for spec in regimes.values()])
    return list(regimes), plans[:, : study.periods]


def check_averaging(courses: Courses, models: StructuralModels) -> None:
    """Whether the risks can be averaged over the model's baseline covariates."""
    formula, options = courses.design.formula, models.options
    held = list(dict.fromkeys(formula.predictors[alias].column for alias in courses.baseline))
    if held and options.estimand == "ato":
        raise NoRisks(
            f"the model holds {first_few(held)}, and risks are not averaged over covariates in "
            "the overlap population. Leave it to the treatment model."
        )
    # No pattern in the data tells a covariate from a column that was computed from the amounts.
    unknown = [column for column in held if column not in models.treatment.columns]
    if unknown and options.continuous:
        name = models.treatment.response_column
        raise NoRisks(
            f"{first_few(unknown)} may be made from the treatment. If so, write it in the formula, "
            f"as in I({name}**2) or {name}:v, so that a regime can set it. If it is a baseline "
            "covariate, add it to the treatment model."
        )


def unusual_amount_doubts(
    study: HazardStudy, treatment: str, names: Sequence[str], plans: np.ndarray
) -> list[str]:
    """A sentence for each regime whose amount in some period is one that hardly anyone takes."""
    panel, doubts = study.panel, []
    given = panel.to_grid(panel.numbers(treatment))[:, : plans.shape[1]]
    least = RARE_SHARE * (~np.isnan(given)).sum(axis=0)
    for name, plan in zip(names, plans, strict=True):
        rare = np.minimum((given <= plan).sum(axis=0), (given >= plan).sum(axis=0)) < least
        if rare.any():
            period = int(rare.argmax())
            doubts.append(
                f"Under {RARE_SHARE:.0%} of those at risk{panel.describe_visit(period)} take as "
                f"extreme an amount as {treatment} = {plan[period]:g}, so the risks under {name!r} "
                "are extrapolated. Choose amounts that subjects take."
            )
    return doubts

"""The findings that open this paper's part of the report."""

from longcausal.papers.robins1999 import exhibits
from longcausal.papers.robins1999.exhibits import with_interval
from longcausal.pipeline.context import Context


def findings(context: Context) -> list[str]:
    effects = exhibits.effects(context)
    formula, marginal = effects.loc["gformula"], effects.loc["gee", "estimate"]
    absent = context.missing("mscm")
    where = "In the simulated diaries" if absent else "In the public diaries"
    direction = "more" if formula["estimate"] > 0 else "less"
    size = "larger" if marginal > formula["estimate"] else "smaller"
    mixed = context.table("methods", "comparison").set_index("method")
    within = mixed.loc["G-formula, random intercepts"]
    doubt = "could be nil" if within["conf_low"] <= 0 <= within["conf_high"] else "remains"
    return [
        f"{where}, children would be ill {direction} often if their mothers were always stressed "
        "than if they never were. For the kind of family that the paper describes, the share of "
        f"children ill changes by {with_interval(formula)}. A GEE, which ignores that illness "
        f"causes stress, gives a {size} effect of {marginal:.3f}.",
        _without_data() if absent else _against_print(context),
        f"{where}, the effect {doubt} once families may differ in lasting ways that were not "
        f"recorded. Over all families it is then {with_interval(within)}, where the paper's model "
        f"gives {mixed['estimate']['G-formula, model 19']:.3f}.",
    ]


def _without_data() -> str:
    return (
        "The diaries could not be had, so no number was checked. Every analysis ran on diaries "
        "simulated from the printed models."
    )


def _against_print(context: Context) -> str:
    effect = context.table("reconciliation", "effects").set_index("term").loc["difference"]
    size = "smaller" if effect["printed"] < effect["ours"] else "larger"
    return (
        f"The paper used another extract of the study, and prints a {size} effect of "
        f"{effect['printed']:.3f}. Moving our coefficients to match its tables gives "
        f"{effect['moved']:.3f}. That calculation uses print, so it explains and does not confirm."
    )

"""Warnings where a variable is drawn unlike its values."""

from collections.abc import Callable, Mapping

from longcausal.core.cautions import caution
from longcausal.core.errors import ConvergenceError, InputError
from longcausal.models.histories.choosing import better_family, modelled_values, parting
from longcausal.models.histories.model import HistoryModel
from longcausal.models.histories.reading import Demand
from longcausal.models.laws import DISCRETE

# Given other models: None if no estimate moves enough to matter, and else a clause on the move.
Probe = Callable[[HistoryModel], str | None]


def refuse_categories_of_measurements(model: HistoryModel, read: Mapping[str, Demand]) -> None:
    for name in (name for name, reading in read.items() if reading == Demand.CATEGORY):
        if _drawn_continuously(model, name):
            raise InputError(
                f"A model reads C() of {name!r}, which is drawn from the "
                f"{model.variables[name].family} family and so falls in no category. Give its "
                "model 'family': 'multinomial', or use it as a number."
            )


def _drawn_continuously(model: HistoryModel, name: str) -> bool:
    """Whether no draw ever equals a given value."""
    variable = model.variables[name]
    form = variable.form
    drawn = bool(model.pieces[name][-1].size) and model.first[name] < len(model.times)
    return (
        drawn
        and form is not None
        and form.continuous
        and not form.censored
        and form.predictors == 1
    )


def check_laws(model: HistoryModel, read: Mapping[str, Demand], probe: Probe | None) -> None:
    """Warn where a variable is drawn unlike its values, in a way that reaches the estimates."""
    for name, reading in read.items():
        variable = model.variables[name]
        if not reading or variable.family in DISCRETE:
            continue
        better = better_family(model, name, reading)
        family = None if better is None else better.variables[name].family
        remedy = _remedy(model, name, family)
        opening = f"{name} is drawn from the {variable.family} family"
        own_value = variable.when is not None  # 'otherwise' may be the value that is compared
        unequal = reading >= Demand.EQUALITY and _drawn_continuously(model, name)
        if unequal and (not own_value or modelled_values(model, name).coarse):
            caution(f"{opening}, so a test of its equality to a value is never true. {remedy}")
        elif _may_fall_only_in_draws(model, name):
            caution(
                f"{opening}, so its draws can fall, though in the data it only rises. Model its "
                "rise since the last visit as a column of its own, and read the total as "
                "past_sum(rise, 0)."
            )
        elif better is not None and probe is not None:
            if moved := _moved(probe, better):
                caution(f"{opening}, but the {family} family fits it better, and {moved}. {remedy}")
        elif gap := parting(model, name):
            caution(f"{opening}, which does not fit it: {gap}. {remedy}")


def _may_fall_only_in_draws(model: HistoryModel, name: str) -> bool:
    shape = model.panel.shape
    return shape.values(name).coarse and shape.only_rises(name) and not shape.keeps_pace(name)


def _moved(probe: Probe, better: HistoryModel) -> str | None:
    try:
        return probe(better)
    except (InputError, ConvergenceError):
        return "its effect on the estimates could not be computed with these terms"


def _remedy(model: HistoryModel, name: str, family: str | None) -> str:
    if family is None:
        return "Group or transform its values, or read it through a linear term only."
    lagged = any(feature.column == name for feature in model.variables[name].features)
    logs = {"lognormal": "log", "zero_inflated": "log1p", "negative_binomial": "log1p"}
    terms = f", with {logs[family]}() round its own lags" if lagged and family in logs else ""
    if family != "poisson" and any(piece.latent for piece in model.all_pieces):
        terms += ", and leave out heterogeneity"
    return f"Give its model 'family': {family!r}{terms}."

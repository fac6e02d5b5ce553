"""One time-varying variable, as the user wrote it."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from longcausal.core.choices import LawName
from longcausal.core.errors import InputError, check_choice, first_few
from longcausal.data.formula import Formula
from longcausal.data.history import Feature
from longcausal.data.panel import Panel
from longcausal.data.values import Values
from longcausal.models.forms import Form, form_of
from longcausal.models.laws import DISCRETE
from longcausal.models.terms import Rule, column_numbers, number_of

KEYS = ("formula", "family", "bounds", "when", "otherwise")
MAX_CATEGORIES = 20


@dataclass(frozen=True)
class Variable:
    """A column with its model, which holds where `when` is true; elsewhere it is `otherwise`.

    A treatment that every regime sets needs no `formula`. The family was `declared` by the user
    or else follows the values, and has a `form` unless it is a category. The restriction of a
    variable that is `fixed` at baseline or `absorbing` comes from the study's shape. Where events
    end follow-up, the model is fitted only in the rows that are `at_risk`.
    """

    name: str
    family: str
    formula: Formula | None = None
    when: Rule | None = None
    otherwise: Rule | float = 0.0
    declared: bool = False
    form: Form | None = None
    fixed: bool = False
    absorbing: bool = False
    at_risk: np.ndarray | bool = field(default=True, compare=False)

    def of_family(self, family: str, panel: Panel, bounds: Any = None) -> "Variable":
        """Refuses a family that cannot have given the values to which the model applies."""
        if family in DISCRETE:
            return replace(self, family=family, form=None)
        numbers = column_numbers(panel, self.name)
        if self.when is not None and family != "gaussian":
            applies = (self.when.expression.on(panel) != 0) & ~np.isnan(numbers)
            numbers = numbers[applies] if applies.any() else numbers
        form = form_of(self.name, family, Values.of(numbers), bounds)
        return replace(self, family=family, form=form)

    @property
    def features(self) -> list[Feature]:
        rules = [rule for rule in (self.when, self.otherwise) if isinstance(rule, Rule)]
        own = list(self.formula.predictors.values()) if self.formula else []
        return own + [feature for rule in rules for feature in rule.features]

    @property
    def depth(self) -> int:
        """The first visit at which every term of the formula exists."""
        return self.formula.depth if self.formula and not self.fixed else 0


def check_numbers_kept(panel: Panel, name: str, logical: bool = False) -> None:
    """A rule gives codes, so it would be misread if these differ from the column's numbers. One
    that is `logical` picks the higher of two, which is clear unless that is the reference."""
    values = panel.coded(name).values
    levels = list(values.categories) if isinstance(values, pd.Categorical) else []
    if levels == list(range(len(levels))) or any(isinstance(v, str) for v in levels):
        return
    if not (logical and len(levels) == 2 and levels[0] < levels[1]):
        raise InputError(
            f"{name!r} holds numbers that are read as categories ({first_few(levels)}), so a rule "
            "or probability for it is ambiguous. Pass it as plain numbers, without a reference."
        )


def value_or_rule(panel: Panel, name: str, value: Any) -> Rule | float:
    """A number or a label of the column, or else an expression."""
    try:
        return number_of(panel, name, value)
    except InputError as no_level:
        if not isinstance(value, str):
            raise
        try:
            rule = Rule(value, panel)
        except InputError as no_rule:
            if value.isidentifier() and not pd.api.types.is_numeric_dtype(panel.column(name)):
                raise no_level from None
            raise no_rule from None
    check_numbers_kept(panel, name, rule.logical)
    levels = panel.shape.values(name).distinct.tolist()
    return rule.choosing(*levels) if len(levels) == 2 and levels != [0, 1] else rule


def read_variable(entry: Any, panel: Panel) -> Variable:
    """From a formula, a mapping with `KEYS`, or a bare column name."""
    options = dict(entry) if isinstance(entry, Mapping) else {"formula": entry}
    for key in options:
        check_choice("model key", key, KEYS)
    text = options.get("formula")
    if isinstance(text, str) and "~" not in text:
        name, formula = text.strip().strip("`"), None
    else:
        formula = Formula(text, panel.data.columns)  # type: ignore[arg-type]
        name = formula.response_column
    family, bounds = options.get("family"), options.get("bounds")
    if bounds is not None and family != "bounded":
        raise InputError(f"The model of {name!r} has 'bounds', so give it 'family': 'bounded'.")
    variable = Variable(name, "gaussian", formula, declared=family is not None)
    if "when" in options:
        otherwise = value_or_rule(panel, name, options.get("otherwise", 0))
        variable = replace(variable, when=Rule(options["when"], panel), otherwise=otherwise)
    elif "otherwise" in options:
        raise InputError(f"The model of {name!r} has 'otherwise' but no 'when'. Add one.")
    return variable.of_family(_family(panel, name, family), panel, bounds)


def _family(panel: Panel, name: str, family: str | None) -> str:
    values = panel.shape.values(name)
    if not values.count:
        raise InputError(f"{name!r} is empty in every row. Check the column.")
    binary = values.count == 2 or np.isin(values.distinct, (0, 1)).all()
    if family is None:
        family = "binomial" if binary else "multinomial" if values.labels else "gaussian"
    check_choice("family", family, LawName)
    if (family == "binomial" or values.labels) and not binary and family != "multinomial":
        shown = panel.levels(name).levels if values.labels else (f"{v:g}" for v in values.distinct)
        raise InputError(
            f"{name!r} holds {first_few(shown)}, which the {family} family cannot model. Use "
            "'multinomial' for categories, 'poisson' for counts or 'gaussian' for measurements."
        )
    if family == "multinomial" and values.count > MAX_CATEGORIES:
        raise InputError(
            f"{name!r} has {values.count:,} values, and a simulated category may have "
            f"{MAX_CATEGORIES}. Merge some, or use another family."
        )
    return family

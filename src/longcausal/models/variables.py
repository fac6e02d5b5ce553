"""One time-varying variable, as the user wrote it."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from longcausal.core.choices import LawName
from longcausal.core.errors import InputError, check_choice, first_few
from longcausal.core.families import get_family
from longcausal.data.formula import Formula
from longcausal.data.history import Feature
from longcausal.data.panel import Panel
from longcausal.models.terms import Rule, column_numbers, number_of

KEYS = ("formula", "family", "when", "otherwise")
MAX_CATEGORIES = 20


@dataclass(frozen=True)
class Variable:
    """A column with its model, which holds where `when` is true; elsewhere it is `otherwise`.

    A treatment that every regime sets needs no `formula`.
    """

    name: str
    family: str
    formula: Formula | None = None
    when: Rule | None = None
    otherwise: Rule | float = 0.0

    @property
    def features(self) -> list[Feature]:
        rules = [rule for rule in (self.when, self.otherwise) if isinstance(rule, Rule)]
        own = list(self.formula.predictors.values()) if self.formula else []
        return own + [feature for rule in rules for feature in rule.features]

    @property
    def depth(self) -> int:
        """The first visit at which every term of the formula exists."""
        return self.formula.depth if self.formula else 0


def check_numbers_kept(panel: Panel, name: str) -> None:
    """A rule gives codes, so it would be misread if these differ from the column's numbers."""
    values = panel.coded(name).values
    levels = list(values.categories) if isinstance(values, pd.Categorical) else []
    if levels != list(range(len(levels))) and not any(isinstance(v, str) for v in levels):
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
        check_numbers_kept(panel, name)
        try:
            return Rule(value, panel)
        except InputError as no_rule:
            if value.isidentifier() and not pd.api.types.is_numeric_dtype(panel.column(name)):
                raise no_level from None
            raise no_rule from None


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
    family = _family(panel, name, options.get("family"))
    if "when" not in options:
        if "otherwise" in options:
            raise InputError(f"The model of {name!r} has 'otherwise' but no 'when'. Add one.")
        return Variable(name, family, formula)
    otherwise = value_or_rule(panel, name, options.get("otherwise", 0))
    return Variable(name, family, formula, Rule(options["when"], panel), otherwise)


def _family(panel: Panel, name: str, family: str | None) -> str:
    values = column_numbers(panel, name)
    seen = np.unique(values[~np.isnan(values)])
    binary = np.isin(seen, (0, 1)).all()
    labelled = isinstance(panel.coded(name).values, pd.Categorical)
    if family is None:
        family = "binomial" if binary else "multinomial" if labelled else "gaussian"
    check_choice("family", family, LawName)
    if (family == "binomial" or labelled) and not binary and family != "multinomial":
        shown = first_few(panel.levels(name).levels if labelled else (f"{v:g}" for v in seen))
        raise InputError(
            f"{name!r} holds {shown}, which the {family} family cannot model. Use 'multinomial' "
            "for categories, 'poisson' for counts or 'gaussian' for measurements."
        )
    if family == "multinomial" and len(seen) > MAX_CATEGORIES:
        raise InputError(
            f"{name!r} has {len(seen):,} values, and a simulated category may have "
            f"{MAX_CATEGORIES}. Merge some, or use another family."
        )
    if family == "poisson":
        get_family(family).check_outcome(name, values)
    return family

"""A binomial outcome given as successes out of a number of trials."""

import ast
from dataclasses import dataclass

import numpy as np

from longcausal.core.errors import InputError, is_number
from longcausal.core.families import Family
from longcausal.data.design import Expression, response_values
from longcausal.data.formula import Formula
from longcausal.data.panel import Panel


@dataclass(frozen=True)
class Trials:
    """Each row's `successes` out of `count` trials, which the expression `size` gives."""

    name: str
    successes: np.ndarray
    size: Expression
    count: np.ndarray

    @property
    def proportion(self) -> np.ndarray:
        return self.successes / np.where(self.count > 0, self.count, np.nan)

    @property
    def note(self) -> str:
        return (
            f"{self.name} counts successes out of {self.size.text} trials, and each row weighs as "
            "much as its trials."
        )


def trials_of(
    formula: Formula, panel: Panel, family: Family, trials: str | int | None = None
) -> Trials | None:
    """The trials that the option names, or else those of a left side `s/n` in whole numbers."""
    if family.name != "binomial":
        if trials is not None:
            raise InputError(
                "trials needs family='binomial'. For a rate, use family='poisson' with an offset "
                "such as offset='log(years)'."
            )
        return None
    if not (isinstance(trials, str | None) or is_number(trials)):
        raise InputError("trials is a column name, an expression such as 's + f', or one number.")
    name, ratio = formula.response_name, _ratio(formula, panel)
    if trials is None:
        if ratio is None or not (_whole(ratio.successes) and _whole(ratio.count)):
            return None
        _check(ratio)
        return ratio
    size = Expression(str(trials), panel.data.columns)
    found = Trials(name, response_values(formula, panel), size, size.on(panel))
    if ratio and np.array_equal(ratio.count, found.count, equal_nan=True):
        found = ratio
    _check(found)
    return found


def _ratio(formula: Formula, panel: Panel) -> Trials | None:
    node = ast.parse(formula.response or "0", mode="eval").body
    if isinstance(node, ast.Call) and ast.unparse(node.func) == "I":
        node = node.args[0]
    if not (isinstance(node, ast.BinOp) and isinstance(node.op, ast.Div)):
        return None
    top, bottom = (
        Expression(formula.source(ast.unparse(side)), panel.data.columns)
        for side in (node.left, node.right)
    )
    if not (top.features and bottom.features):  # as in percent / 100
        return None
    return Trials(top.text, top.on(panel, carried=False), bottom, bottom.on(panel))


def _whole(values: np.ndarray) -> bool:
    return not ((np.abs(values - np.round(values)) > 1e-6) | (values < 0)).any()


def _check(trials: Trials) -> None:
    name, size = trials.name, trials.size.text
    if not _whole(trials.count):
        raise InputError(f"trials={size!r} must give whole numbers of 0 or more.")
    if not _whole(trials.successes):
        raise InputError(
            f"With trials={size!r}, {name} must count the successes, in whole numbers of 0 or "
            "more. If it is a proportion, multiply it by the trials and round it."
        )
    if (over := trials.successes > trials.count + 1e-6).any():
        raise InputError(
            f"{name} has more successes than the {size} trials in data row {over.argmax() + 1}. "
            "Correct that row."
        )

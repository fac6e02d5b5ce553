"""How a column becomes numbers or categories. Each column is coded once, from all its rows."""

import re
from dataclasses import dataclass
from string import ascii_lowercase
from typing import Any
from unicodedata import normalize

import numpy as np
import pandas as pd
from pandas.api import types

from longcausal.core.errors import InputError, first_few, suggestion

MAX_LEVELS = 200
_NO_YES = (("no", "yes"), ("false", "true"), ("n", "y"), ("f", "t"))
_TYPESET = str.maketrans("‘’“”–—−", "''\"\"---")
BLANK = frozenset(("", ".", "na", "n/a", "nan", "null", "#n/a", "<na>", "#null!", "\\n"))
BLANK |= {f".{letter}" for letter in ascii_lowercase}  # as Stata and SAS export them
DATE = (
    r"(\d{4}[-/.]\d\d?[-/.]\d\d?|\d\d?[-/.]\d\d?[-/.](\d\d)?\d\d"
    r"|\d\d?[- ]?MONTH[- ]?(\d\d)?\d\d|MONTH \d\d?,? \d{4})([ T]\d\d?:\d\d.*)?"
).replace("MONTH", "(?i:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*")
# Numbers that pandas does not read, such as 1,5 or 12%, and dates: neither is a category.
_NEARLY_NUMBER = re.compile(rf"[-+−]?[$€£]? ?[-+]?[.,]?\d[\d.,' ]* ?[%$€£]?|{DATE}")


@dataclass(frozen=True)
class Coded:
    """A column as floats or as a Categorical, with a note where a choice was made.

    `labels` keeps the words of a yes/no column, which is coded 0/1.
    """

    values: np.ndarray | pd.Categorical
    note: str | None = None
    labels: tuple[str, ...] = ()


@dataclass(frozen=True)
class Levels:
    """A discrete column as codes from 0 (NaN where missing), and the level of each code."""

    name: str
    codes: np.ndarray
    levels: tuple[Any, ...]

    def code_of(self, level: Any) -> int:
        """The code of a level, in any letter case. Text levels also answer to their code."""
        folded = [fold(known) for known in self.levels]
        if fold(level) in folded:
            return folded.index(fold(level))
        if isinstance(self.levels[0], str) and level in range(len(self.levels)):
            return int(level)
        raise InputError(f"{self.name!r} has no level {level!r}. {suggestion(level, self.levels)}")


def fold(value: Any) -> str:
    """A spelling under which 1 and 1.0, or 'Yes' and 'yes ', are the same level."""
    if isinstance(value, float | np.floating) and float(value).is_integer():
        value = int(value)
    return " ".join(normalize("NFKC", str(value)).translate(_TYPESET).casefold().split())


def natural_key(text: Any) -> list[Any]:
    """Sort 'week 2' before 'week 10'."""
    parts = re.split(r"(\d+(?:\.\d+)?)", fold(text))
    return [float(part) if index % 2 else part for index, part in enumerate(parts)]


def check_level_count(name: str, count: int) -> None:
    if count > MAX_LEVELS:
        raise InputError(
            f"{name!r} has {count:,} different values, and a category may have {MAX_LEVELS}. "
            "If it identifies subjects, give it as the id; otherwise group its values."
        )


def code_column(column: pd.Series, reference: Any = None) -> Coded:
    """Code one column. `reference` names the level that others are compared with."""
    name = str(column.name)
    if types.is_datetime64_any_dtype(column) or types.is_timedelta64_dtype(column):
        raise _refuse_dates(name)
    if types.is_numeric_dtype(column) and reference is None:
        numbers = column.to_numpy(dtype=float, na_value=np.nan)
        if np.isinf(numbers).any():
            rows = first_few(np.flatnonzero(np.isinf(numbers)) + 1)
            raise InputError(f"{name!r} is infinite in data row {rows}. Correct or empty it.")
        return Coded(numbers)

    declared = isinstance(column.dtype, pd.CategoricalDtype)
    codes, seen = pd.factorize(column, sort=declared)
    spellings = [str(value).strip() if isinstance(value, str) else value for value in seen]
    if not declared and reference is None and (parsed := _numbers(name, codes, spellings)):
        return parsed

    label_of: dict[str, Any] = {}
    for spelling in spellings if declared else sorted(spellings, key=str):
        if fold(spelling) not in BLANK:
            label_of.setdefault(fold(spelling), spelling)
    check_level_count(name, len(label_of))
    order = list(label_of) if declared else sorted(label_of, key=natural_key)
    if reference is not None:
        if fold(reference) not in order:
            hint = suggestion(reference, label_of.values())
            raise InputError(f"{name!r} has no level {reference!r} to use as reference. {hint}")
        order.sort(key=lambda level: level != fold(reference))
    else:
        for pair in _NO_YES:
            if order and set(order) <= set(pair):
                yes = [np.nan if fold(s) in BLANK else fold(s) == pair[1] for s in spellings]
                words = tuple(str(label_of.get(word, word)) for word in pair)
                note = f"{name}: {words[1]!r} is coded 1 and {words[0]!r}, the reference, 0."
                return Coded(np.array([*yes, np.nan], dtype=float)[codes], note, words)

    position = {level: index for index, level in enumerate(order)}
    recoded = np.array([*(position.get(fold(s), -1) for s in spellings), -1])[codes]
    labels = [_plain(label_of[level]) for level in order]
    values = pd.Categorical.from_codes(recoded, pd.Index(labels, dtype=object))
    return Coded(values, f"{name}: the reference level is {labels[0]!r}." if labels else None)


def _plain(value: Any) -> Any:
    value = value.item() if isinstance(value, np.generic) else value
    return int(value) if isinstance(value, float) and value.is_integer() else value


def is_number_column(numeric: np.ndarray, codes: np.ndarray) -> bool:
    """Whether numbers are at least half of the distinct values, or most of the filled rows.

    `numeric` marks the distinct values, and `codes` gives each row's (-1 if missing).
    """
    return 2 * numeric.sum() >= len(numeric) or numeric[codes[codes >= 0]].mean() > 0.5


def _numbers(name: str, codes: np.ndarray, spellings: list[Any]) -> Coded | None:
    """Text that is all numbers becomes numbers; mostly numbers is a mistake, not a category."""
    if any(isinstance(spelling, bool | np.bool_) for spelling in spellings):
        return None
    text = pd.Series(spellings, dtype=object)
    numbers = pd.to_numeric(text, errors="coerce").to_numpy(dtype=float)
    filled = np.ones(len(text), dtype=bool)
    unread = np.flatnonzero(~np.isfinite(numbers))
    filled[unread] = [fold(spellings[k]) not in BLANK for k in unread]
    stray = ~np.isfinite(numbers) & filled
    if not stray.any():
        return Coded(np.append(numbers, np.nan)[codes])
    numeric = ~stray
    numeric[stray] = [bool(_NEARLY_NUMBER.fullmatch(str(cell))) for cell in text[stray]]
    position = np.append(np.where(filled, np.cumsum(filled) - 1, -1), -1)
    if not is_number_column(numeric[filled], position[codes]):
        return None
    rows = np.flatnonzero(np.append(stray, False)[codes])
    cells = ", ".join(f"{spellings[codes[row]]!r} in data row {row + 1}" for row in rows[:5])
    if re.fullmatch(DATE, str(spellings[codes[rows[0]]])) and stray[filled].all():
        raise _refuse_dates(name)
    raise InputError(
        f"{name!r} holds numbers, but also text in {len(rows):,} rows: {cells}. Correct or "
        "empty those cells; if the column is a category, name its reference level."
    )


def _refuse_dates(name: str) -> InputError:
    return InputError(
        f"{name!r} holds dates or durations, which a formula cannot use. "
        "Add a number column, such as days since entry."
    )


def as_levels(name: str, coded: Coded) -> Levels:
    """A coded column as discrete levels: a treatment, or a categorical outcome."""
    values = coded.values
    if isinstance(values, pd.Categorical):
        codes = np.where(values.codes < 0, np.nan, values.codes)
        return Levels(name, codes, tuple(values.categories))
    if coded.labels:
        return Levels(name, values, coded.labels)
    found, levels = pd.factorize(values, sort=True)
    check_level_count(name, len(levels))
    return Levels(name, np.where(found < 0, np.nan, found), tuple(map(_plain, levels)))


def as_numbers(name: str, coded: Coded) -> np.ndarray:
    """A coded column as numbers; two labels become 0 (the reference) and 1."""
    if not isinstance(coded.values, pd.Categorical):
        return coded.values
    levels = as_levels(name, coded)
    if len(levels.levels) > 2:
        raise InputError(
            f"{name!r} must be numbers or two labels here, but it has {len(levels.levels)}: "
            f"{first_few(levels.levels)}. Recode it."
        )
    return levels.codes

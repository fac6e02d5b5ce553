"""Long-format data indexed by subject and visit."""

import re
from collections.abc import Iterable, Mapping
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from pandas.api import types

from longcausal.core.errors import InputError, check_choice, first_few
from longcausal.core.tables import Table, as_frame, snapshot
from longcausal.data.coding import (
    Coded,
    Levels,
    as_levels,
    as_numbers,
    code_column,
    fold,
    natural_key,
)
from longcausal.data.shape import Shape

MAX_VISITS = 1_000
MAX_CELLS = 50_000_000
# Below this share of filled subject-by-visit cells, the times are not a shared schedule.
MIN_FILL = 0.02
# Times that differ only by rounding, as 0.3 and 3 * 0.1 do, are one visit.
TIME_DECIMALS = 9


class Panel:
    """A table with each row's subject and visit numbered from 0, in sorted order.

    `data` is a snapshot, which later edits to the caller's table do not reach.
    Rows stay in the caller's order. The schedule is the set of times at which anyone was seen.
    Without `id` each row is a subject; without `time` there is a single visit, which a subject
    may have many rows in.
    """

    def __init__(
        self,
        data: Table,
        id: str | None = None,
        time: str | None = None,
        reference: Mapping[str, Any] | None = None,
    ) -> None:
        data = snapshot(as_frame(data))
        if data.empty:
            raise InputError("The data have no rows.")
        if time is not None and id is None:
            raise InputError("time was given without id. Name the column that identifies subjects.")
        self.data: pd.DataFrame = data
        self.id, self.time = id, time
        if not isinstance(reference or {}, Mapping):
            raise InputError("reference maps columns to levels, as in {'arm': 'placebo'}.")
        self.reference = dict(reference or {})
        self._coded: dict[str, Coded] = {}
        for name in self.reference:
            self.column(name)

        self.rows = len(data)
        self.subject, self.ids = np.arange(self.rows), pd.RangeIndex(1, self.rows + 1)
        self.visit, self.times = np.zeros(self.rows, dtype=np.intp), pd.Index([0])
        if id is not None:
            self.subject, self.ids = _number(self._key(id))
        if time is not None:
            self.visit, self.times = _number_times(self._key(time))
            self._refuse_repeats()
        self.n_subjects, self.n_visits = len(self.ids), len(self.times)

    def column(self, name: str) -> pd.Series:
        check_choice("column", name, self.data.columns)
        column = self.data[name]
        if isinstance(column, pd.DataFrame):
            raise InputError(f"Several columns are named {name!r}. Rename all but one.")
        return column

    def _key(self, name: str) -> pd.Series:
        column = self.column(name)
        if types.infer_dtype(column) == "string":
            column = column.str.strip()
            column = column.mask(column == "")
        if (missing := column.isna().to_numpy()).any():
            rows = first_few(np.flatnonzero(missing) + 1)
            raise InputError(f"{name!r} is empty in data row {rows}. Fill or remove those rows.")
        return column

    def _refuse_repeats(self) -> None:
        cells = pd.Index(self.subject * len(self.times) + self.visit)
        if not cells.is_unique:
            subjects, visits = np.divmod(cells[cells.duplicated()].unique(), len(self.times))
            pairs = first_few(zip(self.ids[subjects], self.times[visits], strict=True))
            raise InputError(
                f"More than one row has the same ({self.id}, {self.time}): {pairs}. "
                "Keep one row per subject and visit, or check the id and time columns."
            )

    def coded(self, name: str) -> Coded:
        if name not in self._coded:
            self._coded[name] = code_column(self.column(name), self.reference.get(name))
        return self._coded[name]

    def numbers(self, name: str) -> np.ndarray:
        return as_numbers(name, self.coded(name))

    def levels(self, name: str) -> Levels:
        return as_levels(name, self.coded(name))

    @property
    def labels(self) -> pd.Index:
        """What the user calls each subject: its id, or else its row's label."""
        return self.data.index.to_flat_index() if self.id is None else self.ids

    @property
    def notes(self) -> list[str]:
        """How the columns used so far were coded."""
        return [coded.note for coded in self._coded.values() if coded.note]

    @cached_property
    def shape(self) -> Shape:
        """What is fixed at baseline, what ends follow-up, and the rest of the study's shape."""
        return Shape(self)

    @cached_property
    def row_at(self) -> np.ndarray:
        """The row of each (subject, visit), or -1."""
        if self.time is None:
            raise InputError("This needs the order of visits. Give the id and time columns.")
        cells = self.n_subjects * self.n_visits
        if self.n_visits > MAX_VISITS or cells > MAX_CELLS or self.rows < MIN_FILL * cells:
            raise InputError(
                f"{self.time!r} has {self.n_visits:,} different values for {self.n_subjects:,} "
                f"subjects, so it is not a schedule of visits that they share (at most "
                f"{MAX_VISITS:,} visits and {MAX_CELLS:,} subject-visits). Use a visit number "
                "(1, 2, 3, ...) as the time column, and keep this one as a covariate."
            )
        rows = np.full((self.n_subjects, self.n_visits), -1)
        rows[self.subject, self.visit] = np.arange(self.rows)
        return rows

    @cached_property
    def unit_rows(self) -> np.ndarray:
        """`row_at`, or without a time column one single-visit unit per row."""
        return np.arange(self.rows)[:, None] if self.time is None else self.row_at

    def to_grid(self, values: np.ndarray, fill: Any = np.nan) -> np.ndarray:
        """Per-row values as (units, visits, ...), with `fill` at absent visits."""
        grid = values[self.unit_rows]
        grid[self.unit_rows < 0] = fill
        return grid

    def from_grid(self, grid: np.ndarray) -> np.ndarray:
        """The inverse of `to_grid` for (..., units, visits) arrays."""
        return grid[..., 0] if self.time is None else grid[..., self.subject, self.visit]

    def shifted_rows(self, visits: int) -> np.ndarray:
        """For each row, the same subject's row that many visits earlier (later if < 0), or -1."""
        visit = self.visit - visits
        inside = (visit >= 0) & (visit < self.n_visits)
        return np.where(inside, self.row_at[self.subject, visit * inside], -1)

    def completed(
        self, columns: Iterable[str] | None = None, blank: np.ndarray | None = None
    ) -> "Panel":
        """This panel with a row appended for every absent visit, keeping `columns` (default all).

        The new rows hold each column that is fixed within subject or a function of time. So do
        the empty cells of the `blank` rows (a mask), which stand for missed visits too.
        """
        subjects, visits = np.nonzero(self.row_at < 0)
        names = self.data.columns[~self.data.columns.duplicated(keep=False)]
        if columns is not None:
            names = names.intersection([self.id, self.time, *self.reference, *columns])
        blank = np.zeros(self.rows, dtype=bool) if blank is None else blank
        holes = {name: np.flatnonzero(blank & self.data[name].isna().to_numpy()) for name in names}
        if not len(subjects) and not any(len(rows) for rows in holes.values()):
            return self
        filled = {}
        for name, hole in holes.items():
            codes = pd.factorize(self.data[name])[0]
            groupings = [(self.subject, subjects), (self.visit, visits)]
            rows = np.concatenate([np.arange(self.rows), np.full(len(subjects), -1)])
            for group, wanted in groupings[::-1] if name == self.time else groupings:
                if (row_of := _row_per_group(codes, group)) is not None:
                    rows[hole], rows[self.rows :] = row_of[group[hole]], row_of[wanted]
                    break
            filled[name] = self.data[name].array.take(rows, allow_fill=True)
        return Panel(pd.DataFrame(filled), self.id, self.time, self.reference)

    def varies_within_subject(self, values: np.ndarray) -> bool:
        """Whether any subject has two different non-missing values."""
        return _row_per_group(pd.factorize(values)[0], self.subject) is None

    def varies_within_visit(self, values: np.ndarray) -> bool:
        """Whether any visit has two different non-missing values."""
        return _row_per_group(pd.factorize(values)[0], self.visit) is None

    def describe_visit(self, visit: int) -> str:
        return "" if self.time is None else f" at {self.time} = {self.times[visit]}"


def _row_per_group(codes: np.ndarray, group: np.ndarray) -> np.ndarray | None:
    """A row that holds each group's one value (-1 if none), or None if some group has two."""
    known = np.flatnonzero(codes >= 0)
    row_of = np.full(group.max() + 1, -1)
    row_of[group[known]] = known
    return row_of if (codes[known] == codes[row_of[group[known]]]).all() else None


def _number(column: pd.Series) -> tuple[np.ndarray, pd.Index]:
    try:
        codes, values = pd.factorize(column, sort=True)
    except TypeError:  # numbers and text together
        codes, values = pd.factorize(column.astype(str), sort=True)
    return codes.astype(np.intp, copy=False), pd.Index(values.tolist())


def _number_times(column: pd.Series) -> tuple[np.ndarray, pd.Index]:
    """Number the visits. Text must be ordered by one number in it, as in 'week 2'."""
    declared = isinstance(column.dtype, pd.CategoricalDtype) and column.dtype.ordered
    if types.is_float_dtype(column):
        column = column.round(TIME_DECIMALS)
        if (
            (column % 1 == 0) & (column.abs() < 2**53)
        ).all():  # so that visit 1 is not shown as 1.0
            column = column.astype("int64")
    if isinstance(column.dtype, pd.CategoricalDtype) and not declared:
        return _number_times(column.astype(column.dtype.categories.dtype))
    codes, times = _number(column)
    if declared or not any(isinstance(time, str) for time in times):
        return codes, times
    times = times.astype(str)
    numbers = pd.to_numeric(times, errors="coerce")
    if not numbers.hasnans:
        return _number(pd.Series(numbers[codes]))
    pattern = {re.sub(r"\d+(\.\d+)?", "#", fold(time)) for time in times}
    if (
        len(pattern) > 1
        or not re.fullmatch(r"[^#]*#[^#]*|#-#-#([ t]#:#(:#)?)?", min(pattern))
        or ("#-#-#" in min(pattern) and not all(re.match(r"\d{4}-", time) for time in times))
    ):
        raise InputError(
            f"The order of the visits in {column.name!r} is unclear: {first_few(times)}. "
            "Use numbers, dates as 2024-01-31, or an ordered pandas Categorical."
        )
    # 'Week 1' and 'week 01' are one visit.
    keys = pd.Series([tuple(natural_key(time)[1::2]) for time in times])
    visit = pd.factorize(keys, sort=True)[0]
    if re.search(r"(^|[ _(])-#", min(pattern)):  # 'day -7' precedes 'day -1'
        visit = visit.max() - visit
    order = np.unique(visit, return_index=True)[1]
    return visit[codes], times[order]

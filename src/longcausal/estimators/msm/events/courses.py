"""The model's terms for each subject in each period, had everyone followed a static regime."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from longcausal.core.choices import Estimand
from longcausal.core.errors import first_few
from longcausal.core.linalg import blocks
from longcausal.data.design import Design
from longcausal.data.filled import cell_codes, row_per_group
from longcausal.data.panel import Panel
from longcausal.models.handmade import made_from_treatment

# Design cells built at once.
HELD_CELLS = 2_000_000


class NoRisks(Exception):
    """The model stands, but implies no risks under a regime. The message says why."""


@dataclass(frozen=True, eq=False)
class Courses:
    """The design's features by alias: `treated` has a value for each regime and period, `timed`
    for each period, and `baseline` for each pattern of baseline covariates.

    `pattern` gives each subject's, or -1 for one who is not in the population that the risks are
    averaged over.
    """

    design: Design
    regimes: int
    periods: int
    treated: Mapping[str, Any]
    timed: Mapping[str, Any]
    baseline: Mapping[str, Any]
    pattern: np.ndarray

    @classmethod
    def of(
        cls,
        design: Design,
        panel: Panel,
        used: np.ndarray,
        treatment: str,
        plans: np.ndarray,
        estimand: Estimand,
    ) -> "Courses":
        """`plans` (regimes, periods) are whole codes of the treatment, or the amounts of a
        continuous one. `used` marks the rows that the model was fitted on."""
        formula, periods = design.formula, plans.shape[1]
        if treatment not in formula.columns:
            raise NoRisks(
                f"the model lacks the treatment {treatment!r}. Write its effects in terms of that "
                f"column, as in {treatment} or past_sum({treatment}, 0)."
            )
        if len(empty := np.setdiff1d(np.arange(periods), panel.visit[used])):
            raise NoRisks(
                f"no row at {panel.time} = {first_few(panel.times[empty])} has all that the model "
                f"needs. Give any lag a value before the start, as in lag({treatment}, fill=0)."
            )
        levelled = plans.dtype.kind == "i"
        planned = _planned(panel, treatment, plans) if levelled else _dosed(panel, treatment, plans)
        treated, timed, baseline, free = {}, {}, {}, []
        inside = _population(panel, treatment, estimand)
        for alias, feature in formula.predictors.items():
            values = design.values[alias]
            codes = cell_codes(pd.Series(values))
            if feature.column == treatment:
                treated[alias] = _coded_like(feature.evaluate(planned)[: plans.size], values)
            elif (row := row_per_group(np.where(used, codes, np.nan), panel.visit)) is not None:
                timed[alias] = values[row[:periods]]
            elif (row := row_per_group(codes, panel.subject)) is not None:
                if levelled:
                    known = np.where(used, codes, np.nan)
                    if found := made_from_treatment(formula.show(alias), known, treatment, panel):
                        raise NoRisks(found)
                baseline[alias] = values[row]
                inside &= (row >= 0) & ~pd.isna(baseline[alias])
            else:
                free.append(formula.show(alias))
        if free:
            raise NoRisks(
                f"the model holds {first_few(free)}, which changes over a subject's periods, and "
                f"no regime sets it. Use its baseline value, write it in terms of {treatment} and "
                f"{panel.time}, or use gformula, which simulates it."
            )
        pattern = np.where(inside, 0, -1)
        if baseline:
            table = pd.DataFrame(baseline)[inside]
            pattern[inside] = table.groupby(list(table), observed=True).ngroup()
        codes, example = np.unique(pattern, return_index=True)
        baseline = {alias: values[example[codes >= 0]] for alias, values in baseline.items()}
        return cls(design, len(plans), periods, treated, timed, baseline, pattern)

    @property
    def patterns(self) -> int:
        return int(self.pattern.max()) + 1

    def shares(self, frequency: np.ndarray | None = None) -> np.ndarray:
        """Each pattern's share of the population, or of a bootstrap draw of it."""
        counts = np.bincount(self.pattern + 1, frequency, self.patterns + 1)[1:]
        return counts / counts.sum()

    def designs(self) -> Iterator[tuple[slice, np.ndarray]]:
        """A few patterns at a time, with their (regimes, patterns, periods, terms) design."""
        size = self.regimes * self.periods * len(self.design.names)
        for run in blocks(self.patterns, size, HELD_CELLS):
            shape = self.regimes, run.stop - run.start, self.periods
            regime, pattern, period = np.indices(shape).reshape(3, -1)
            values = {a: v[regime * self.periods + period] for a, v in self.treated.items()}
            values |= {a: v[period] for a, v in self.timed.items()}
            values |= {a: v[pattern + run.start] for a, v in self.baseline.items()}
            matrix = self.design.evaluate(values, len(period))
            if not (known := np.isfinite(matrix).all(axis=0)).all():
                raise NoRisks(
                    f"{first_few(np.array(self.design.names)[~known])} has no value for some "
                    "subjects under a regime. Rewrite it so that everyone can follow each regime."
                )
            yield run, matrix.reshape(*shape, -1)


def _planned(panel: Panel, name: str, plans: np.ndarray) -> Panel:
    """A study whose subjects are the regimes. Further ones hold every level, so that the column is
    coded as it is in the data."""
    levels, periods = panel.levels(name), plans.shape[1]
    example = np.array([np.argmax(levels.codes == code) for code in range(len(levels.levels))])
    rows = np.concatenate([example[plans].ravel(), example.repeat(periods)])
    keys = dict(zip((panel.id, panel.time), np.divmod(np.arange(len(rows)), periods), strict=True))
    table = pd.DataFrame(keys | {name: panel.column(name).array.take(rows)})
    reference = {key: level for key, level in panel.reference.items() if key == name}
    return Panel(table, panel.id, panel.time, reference)


def _dosed(panel: Panel, name: str, amounts: np.ndarray) -> Panel:
    """The same for a continuous treatment."""
    keys = dict(zip((panel.id, panel.time), np.indices(amounts.shape).reshape(2, -1), strict=True))
    return Panel(pd.DataFrame(keys | {name: amounts.ravel()}), panel.id, panel.time)


def _coded_like(values: Any, fitted: Any) -> Any:
    if isinstance(values, pd.Categorical):
        return values.set_categories(fitted.categories)
    return values


def _population(panel: Panel, treatment: str, estimand: Estimand) -> np.ndarray:
    """The mask of the subjects whom the weights stand for. The overlap population is no subset, so
    `check_averaging` lets nothing be averaged over it."""
    entered = panel.row_at[:, 0] >= 0
    if estimand == "att":
        return entered & (panel.to_grid(panel.levels(treatment).codes) == 1).any(axis=1)
    return entered

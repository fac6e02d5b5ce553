"""The regressions that test each condition: defaults built from a study, or the user's own."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from longcausal.core.errors import InputError, check_choice
from longcausal.core.families import BINOMIAL, GAUSSIAN, Family
from longcausal.data.design import Expression, build_design
from longcausal.data.formula import Formula
from longcausal.data.history import Feature
from longcausal.data.model_rows import ModelRows, model_rows
from longcausal.data.panel import Panel
from longcausal.data.varying import stochastic_columns, stochastic_features
from longcausal.diagnostics.added_terms import AddedTerms, NamedColumns, other_visits

# Up to this many visits each gets its own intercept; beyond it they share a cubic.
MAX_VISIT_INTERCEPTS = 8


def natural_family(values: np.ndarray) -> Family:
    return BINOMIAL if np.isin(values[~np.isnan(values)], (0, 1)).all() else GAUSSIAN


@dataclass(frozen=True)
class ConditionModels:
    """A marginal model with the roles of its columns. `where` masks the rows to test on."""

    panel: Panel
    marginal: ModelRows
    family: Family
    treatment: str
    confounders: Sequence[str]
    delay: int
    lags: int
    where: np.ndarray

    @property
    def outcome(self) -> str:
        return self.marginal.design.formula.response_column

    @property
    def absorbing(self) -> bool:
        """Whether a 0/1 treatment never stops once started."""
        now, before = self.panel.numbers(self.treatment), self._previous_treatment
        return natural_family(now) is BINOMIAL and not (now < before).any()

    @property
    def _previous_treatment(self) -> np.ndarray:
        return np.append(self.panel.numbers(self.treatment), np.nan)[self.panel.shifted_rows(1)]

    def default_model(self, name: str) -> AddedTerms:
        if name in ("future_treatment", "earlier_treatment"):
            return self._marginal_model(name)
        if name == "causal_null" and self.confounders:
            # Adjusting the outcome for a confounder that treatment affects would bias the test.
            future = other_visits(
                self.outcome, self.marginal.outcome, self.panel, -self.delay, True
            )
            past = self._before_treatment
            return self._model(name, self.treatment, past["a"] | past["y"] | past["l"], future)
        response, base, added = {
            "outcome_history": (self.outcome, "a", "y"),
            "feedback": (self.treatment, "a", "y"),
            "confounders_outcome": (self.outcome, "ay", "l"),
            "confounders_treatment": (self.treatment, "ay", "l"),
            "causal_null": (self.outcome, "y", "a"),
        }[name]
        past = self._before_outcome if response == self.outcome else self._before_treatment
        terms = {term: column for role in base for term, column in past[role].items()}
        return self._model(name, response, terms, past[added])

    @cached_property
    def _before_outcome(self) -> dict[str, NamedColumns]:
        return self._histories(a=self.delay, y=1, confounders=self.delay)

    @cached_property
    def _before_treatment(self) -> dict[str, NamedColumns]:
        return self._histories(a=1, y=1 - self.delay, confounders=0)

    def _histories(self, a: int, y: int, confounders: int) -> dict[str, NamedColumns]:
        """The history of each role, from the given number of visits ago."""
        parts = [self._history(column, confounders) for column in self.confounders]
        return {
            "a": self._history(self.treatment, a),
            "y": self._history(self.outcome, y),
            "l": {term: column for part in parts for term, column in part.items()},
        }

    def _history(self, column: str, first: int) -> NamedColumns:
        terms = NamedColumns()
        for name, values in self._as_numbers(column).items():
            for k in range(first, self.lags + 1):
                lagged = np.append(values, np.nan)[self.panel.shifted_rows(k)]
                terms[f"lag({name}, {k})" if k else name] = lagged
            *_, (label, mean) = other_visits(name, values, self.panel, self.lags, False).items()
            terms[label] = mean
        return terms

    def _as_numbers(self, column: str) -> NamedColumns:
        values = Feature(column).evaluate(self.panel)
        if not isinstance(values, pd.Categorical):
            return {column: values}
        return {
            f"{column}[{level}]": np.where(values.codes < 0, np.nan, values.codes == code)
            for code, level in enumerate(values.categories)
            if code
        }

    @cached_property
    def _baseline(self) -> NamedColumns:
        """The marginal model's terms that no history can affect."""
        design = self.marginal.design
        varying = stochastic_columns(design, self.panel)
        columns = zip(design.names, design.matrix.T, varying, strict=True)
        return {"Intercept": np.ones(self.panel.rows)} | {n: c for n, c, v in columns if not v}

    @cached_property
    def _omitted(self) -> tuple[NamedColumns, NamedColumns]:
        """The earlier and the later values of the time-varying columns, which the model lacks."""
        design, earlier, later = self.marginal.design, NamedColumns(), NamedColumns()
        features = [design.formula.predictors[a] for a in stochastic_features(design, self.panel)]
        for column in dict.fromkeys([self.treatment, *(feature.column for feature in features)]):
            own = {f.k for f in features if f.column == column and f.kind in ("column", "lag")}
            for label, values in self._as_numbers(column).items():
                omitted = sorted(set(range(self.delay, max(own, default=self.delay) + 2)) - own)
                for lag in omitted:
                    nearest, beyond = other_visits(label, values, self.panel, lag, False).items()
                    earlier |= dict([nearest, beyond] if lag == omitted[-1] else [nearest])
                later |= other_visits(label, values, self.panel, self.delay - 1, True)
        return earlier, later

    def _marginal_model(self, name: str) -> AddedTerms:
        design, (earlier, later) = self.marginal.design, self._omitted
        own_terms = dict(zip(design.names, design.matrix.T, strict=True))
        if name == "future_treatment":
            return self._model(name, self.outcome, own_terms | earlier, later)
        return self._plain(name, self.outcome, own_terms, earlier)

    def _plain(
        self, name: str, response: str, base: NamedColumns, added: NamedColumns
    ) -> AddedTerms:
        values, rows = self.panel.numbers(response), self.where
        family, offset = natural_family(values), None
        if response == self.outcome:
            family, offset = self.family, self.marginal.offset
            rows = rows & ~np.isnan(offset)
        elif self.absorbing:
            rows = rows & (self._previous_treatment != 1)
        label = f"{name} model of {response}"
        return AddedTerms(label, values, family, base, added, self.panel, rows, offset)

    def _model(
        self, name: str, response: str, base: NamedColumns, added: NamedColumns
    ) -> AddedTerms:
        """A regression that also adjusts for the baseline terms and the visit."""
        model = self._plain(name, response, self._baseline | base, added)
        visit, used = self.panel.visit, model.usable()
        # A visit at which all rows did the same says nothing, and would separate.
        visits = [t for t in np.unique(visit[used]) if np.ptp(model.response[used & (visit == t)])]
        if len(visits) > MAX_VISIT_INTERCEPTS:
            share = visit / visits[-1]
            trend = {f"visit^{power}": share**power for power in (1, 2, 3)}
            return replace(model, base=model.base | trend)
        times, time = self.panel.times, self.panel.time
        intercepts = {f"{time}[{times[t]}]": (visit == t) * 1.0 for t in visits[1:]}
        return replace(model, base=model.base | intercepts, rows=used & np.isin(visit, visits))

    def own_model(self, name: str, spec: Any) -> AddedTerms:
        """The regression of `{"model": "y ~ terms", "added": "terms", "where": "rule"}`."""
        if not isinstance(spec, Mapping) or not {"model", "added"} <= set(spec):
            raise InputError(
                f"models[{name!r}] needs a model and the terms to test, as in "
                "{'model': 'y ~ lag(a)', 'added': 'lag(y)'}."
            )
        for key in spec:
            check_choice(f"key in models[{name!r}]", key, ("model", "added", "where"))
        columns = self.panel.data.columns
        formula, extra = Formula(spec["model"], columns), Formula(spec["added"], columns)
        response = formula.response_column
        check_choice(f"left side in models[{name!r}]", response, (self.outcome, self.treatment))
        model = self._plain(name, response, {}, {})
        rows = self.where & rows_where(spec.get("where"), self.panel)
        needs = {
            "outside `where`": rows,
            "an added term missing": build_design(extra, self.panel).complete,
        }
        base = model_rows(formula, self.panel, model.family, needs=needs)
        joint = build_design(
            Formula(f"{spec['model']} + {spec['added']}", columns), self.panel, base.used
        )
        joint.check_rank(base.used, f"{name} model")
        terms = dict(zip(base.design.names, base.design.matrix.T, strict=True))
        added = {n: c for n, c in zip(joint.names, joint.matrix.T, strict=True) if n not in terms}
        if not added:
            raise InputError(f"In models[{name!r}], the model already has {spec['added']!r}.")
        known = True if model.offset is None else ~np.isnan(model.offset)
        return replace(model, base=terms, added=added, rows=base.used & known)


def rows_where(rule: str | None, panel: Panel) -> np.ndarray:
    if rule is None:
        return np.ones(panel.rows, dtype=bool)
    return np.nan_to_num(Expression(rule, panel.data.columns).on(panel)) != 0

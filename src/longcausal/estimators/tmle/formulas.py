"""The formulas of a call, and their terms at each visit."""

from copy import copy
from dataclasses import dataclass, replace

import numpy as np

from longcausal.core.cautions import caution
from longcausal.core.choices import History
from longcausal.core.errors import InputError, first_few
from longcausal.data.design import Design, build_design
from longcausal.data.formula import Formula, quote
from longcausal.data.history import Feature
from longcausal.data.panel import Panel
from longcausal.weights.fitting import GridDesign, visit_major


@dataclass(frozen=True)
class Formulas:
    outcome: Formula
    treatment: Formula
    censoring: Formula | None

    @classmethod
    def read(
        cls, panel: Panel, outcome: str, treatment: str, censoring: str | None, estimator: str
    ) -> "Formulas":
        """A model that the estimator does not fit may be given as its column alone."""

        def formula(text: str, needed: bool, example: str) -> Formula:
            if isinstance(text, str) and text in panel.data.columns:
                if needed:
                    raise InputError(
                        f"estimator={estimator!r} needs a model of {text!r}, as in "
                        f"'{quote(text)} ~ {example}'."
                    )
                text = f"{quote(text)} ~ 1"
            return Formula(text, panel.data.columns)

        found = cls(
            formula(outcome, estimator != "iptw", "x + a + lag(a)"),
            formula(treatment, estimator != "ice", "x + lag(a)"),
            None if censoring is None else formula(censoring, estimator != "ice", "x + a"),
        )
        found._check(estimator)
        return found

    @property
    def y(self) -> str:
        return self.outcome.response_column

    @property
    def a(self) -> str:
        return self.treatment.response_column

    @property
    def indicator(self) -> str | None:
        """The column that marks censoring, if one does."""
        name = None if self.censoring is None else self.censoring.response_column
        return None if name == self.y else name

    @property
    def features(self) -> list[Feature]:
        formulas = filter(None, [self.outcome, self.treatment, self.censoring])
        return [feature for formula in formulas for feature in formula.predictors.values()]

    def _check(self, estimator: str) -> None:
        if self.a in (self.y, self.indicator):
            raise InputError("The outcome, the treatment and censoring need a column each.")
        for formula in filter(None, [self.outcome, self.treatment, self.censoring]):
            later = {self.y, self.indicator, formula.response_column}
            for feature in formula.predictors.values():
                if not feature.k and feature.column in later:
                    raise InputError(
                        f"{formula.text!r} reads {feature.column}, which is not yet known at that "
                        f"point of a visit. Take it out, or use lag({quote(feature.column)})."
                    )
        current = [f.column for f in self.outcome.predictors.values() if not f.k]
        if estimator != "iptw" and self.a not in current:
            raise InputError(
                f"The outcome model {self.outcome.text!r} is fitted at every visit, so it must "
                f"hold that visit's treatment. Add {quote(self.a)}, without a lag."
            )
        unread = set(self.treatment.columns) - set(self.outcome.columns)
        if estimator == "ice" and unread:
            caution(
                f"Sequential regression does not adjust for {first_few(sorted(unread))}, because "
                "only the treatment model has it. Add it to the outcome model."
            )


def only_looks_back(formula: Formula, panel: Panel) -> bool:
    """Whether it has a lag, and all its other terms are known without the visit taking place."""
    features, shape = formula.predictors.values(), panel.shape
    return any(f.k for f in features) and all(
        shape.fixed(f.column) or shape.set_by_visit(f.column) or shape.keeps_pace(f.column)
        for f in features
        if not f.k
    )


def from_the_visit_before(formula: Formula) -> Formula:
    """What the formula reads at the next visit, as it is seen from this one."""

    def earlier(feature: Feature) -> Feature:
        if (feature.kind, feature.k) == ("lag", 1):
            return Feature(feature.column)
        return replace(feature, k=max(feature.k - 1, 0))

    moved = copy(formula)
    moved.predictors = {alias: earlier(f) for alias, f in formula.predictors.items()}
    moved.features = formula.features | moved.predictors
    return moved


@dataclass(frozen=True)
class VisitTerms:
    """A formula's terms on the grid. Those that nobody has at a visit are `absent` there, a mask
    of (visits, terms), and the visit's model does without them."""

    design: Design
    grid: GridDesign
    absent: np.ndarray
    history: History

    @classmethod
    def of(cls, formula: Formula, panel: Panel, history: History) -> "VisitTerms":
        design = build_design(formula, panel)
        absent = np.isnan(visit_major(panel, design.matrix)).all(axis=1)
        if (never := absent.all(axis=0) & (design.first_visit < panel.n_visits)).any():
            raise InputError(
                f"In {formula.text!r}, {first_few(np.array(design.names)[never])} has no value in "
                "any row. Take it out."
            )
        return cls(design, _grid(design, absent, panel), absent, history)

    def on(self, panel: Panel) -> "VisitTerms":
        """With the values of another panel, such as one in which a regime is followed."""
        design = replace(self.design, matrix=self.design.on(panel))
        return replace(self, grid=_grid(design, self.absent, panel))

    def at(self, visit: int, units: np.ndarray) -> np.ndarray:
        """The terms of that visit's model, for these units."""
        visits = range(visit, -1, -1) if self.history == "all" else [visit]
        return np.hstack([self.grid.matrix[earlier, units] for earlier in visits])

    def names(self, visit: int) -> list[str]:
        return self.grid.names(len(self.design.names) * (1 + visit * (self.history == "all")))

    def check_rank(self, cells: np.ndarray, model: str) -> None:
        """Refuse terms that repeat others at all visits. A model by visit has no use for the
        time, and may have none for a lag, so those are dropped where they tell nothing."""
        self.grid.check_rank(cells, model, self.grid.timed | self.grid.reading(lambda f: f.k > 0))

    def doubt_absent(self, visits: np.ndarray, panel: Panel) -> None:
        """Warn of a current value that these `visits` (a mask) lack."""
        lacking = self.absent & ~self.grid.reading(lambda f: f.k > 0) & visits[:, None]
        if lacking.any():
            names = first_few(np.array(self.design.names)[lacking.any(axis=0)])
            times = first_few(panel.times[lacking.any(axis=1)])
            caution(
                f"Nobody has {names} at {panel.time} = {times}, so {self.design.formula.text!r} is "
                "fitted without it there. If the latest value still matters, carry it forward or "
                "set history='all'."
            )


def _grid(design: Design, absent: np.ndarray, panel: Panel) -> GridDesign:
    return GridDesign.of(
        replace(design, matrix=np.where(absent[panel.visit], 0.0, design.matrix)), panel
    )

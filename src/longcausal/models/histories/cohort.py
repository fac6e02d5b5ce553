"""The people being simulated: where they start, and what they remember of their past."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from longcausal.data.history import Feature

MISSING = np.float64(np.nan)


@dataclass(frozen=True)
class Population:
    """The starting points of histories; the last axis of every array runs over them.

    `fixed` holds baseline covariates and `observed` the (visits, rows) values of each variable
    before it is first drawn. The rows of one `subject` have `weight`s that add up to 1. `coef`
    is (parameters, rows) where each has parameters of its own. `steps` (parameters, rows) are the
    jackknife's steps of each row's subject, along which the engines then differentiate its mean.
    """

    subject: np.ndarray
    weight: np.ndarray
    fixed: Mapping[str, np.ndarray]
    observed: Mapping[str, np.ndarray]
    coef: np.ndarray | None = None
    steps: np.ndarray | None = None

    def take(self, rows: np.ndarray) -> "Population":
        return replace(
            self,
            subject=self.subject[rows],
            weight=self.weight[rows],
            fixed={name: values[rows] for name, values in self.fixed.items()},
            observed={name: values[:, rows] for name, values in self.observed.items()},
            coef=None if self.coef is None else self.coef[:, rows],
            steps=None if self.steps is None else self.steps[:, rows],
        )


class Memory:
    """What some features need to know of each history, as arrays or scalars that broadcast.

    `state` is keyed by (column, "lag", k) for the value k visits ago, and by (column, "total"
    or "count", k) for the values before that one. Nothing in it names a visit, so two histories
    with equal states have the same future.
    """

    def __init__(
        self,
        features: Iterable[Feature],
        fixed: Mapping[str, Any],
        clock: Mapping[str, np.ndarray],
    ) -> None:
        self.features = list(dict.fromkeys(features))
        self.fixed, self.clock, self.visit = dict(fixed), clock, 0
        self.state: dict[tuple[str, str, int], Any] = {}
        self.depth: dict[str, int] = {}
        for feature in self.features:
            if feature.column not in fixed and feature.column not in clock:
                self.depth[feature.column] = max(self.depth.get(feature.column, 0), feature.k)
        self.running = list(
            dict.fromkeys((f.column, f.k) for f in self.features if "past" in f.kind)
        )

    def read(self, feature: Feature) -> Any:
        """A feature's value at the current visit, as `Feature.evaluate` gives it on a panel."""
        name, k = feature.column, feature.k
        if name in self.fixed:
            return self.fixed[name]
        if name in self.clock:
            return self.clock[name][self.visit]
        if feature.kind in ("column", "lag"):
            if self.visit < k and feature.fill is not None:
                return np.float64(feature.fill)
            return self.state.get((name, "lag", k), MISSING)
        total, count = self._running(name, k)
        value = total / np.maximum(count, 1) if feature.kind == "past_mean" else total
        return np.where(count > 0, value, feature.fill) if feature.fill else value

    def _running(self, name: str, k: int) -> tuple[Any, Any]:
        total = self.state.get((name, "total", k), np.float64(0))
        count = self.state.get((name, "count", k), np.float64(0))
        latest = self.state.get((name, "lag", k), MISSING)
        if (missing := np.isnan(latest)).any():
            return total + np.where(missing, 0.0, latest), count + ~missing
        return total + latest, count + 1

    def record(self, name: str, value: Any) -> None:
        if name in self.depth:
            self.state[name, "lag", 0] = value

    def next_visit(self) -> None:
        state = {
            (name, kind, k + 1): value
            for (name, kind, k), value in self.state.items()
            if kind == "lag" and k < self.depth[name]
        }
        for name, k in self.running:
            state[name, "total", k], state[name, "count", k] = self._running(name, k)
        self.state = state
        self.visit += 1

    def replay(self, values: Mapping[str, np.ndarray], until: int) -> None:
        """Live through known (visits, ...) values, up to what is known at visit `until`."""
        while True:
            for name, known in values.items():
                if self.visit < len(known):
                    self.record(name, known[self.visit])
            if self.visit == until:
                return
            self.next_visit()

"""Whole histories drawn from fitted models, and designs evaluated on them.

>>> panel = Panel(data, "id", "time")
>>> models = ["x ~ lag(x) + lag(a)", "a ~ x + lag(a) + v", "y ~ a + x"]  # order within a visit
>>> model = build_model(models, panel, "a").fitted()
>>> terms = Terms(build_design("a ~ x + past_sum(a)", panel), panel)
>>> simulator = Simulator(model, features=terms.features)
>>> drawn = simulator.draw([stream(seed, "study", k) for k in range(50)], units=500)
>>> drawn.values["y"]    # (batch, visits, units); labels are held as codes from 0
>>> drawn.design(terms)  # (batch, visits, units, terms); zero before a column exists
>>> drawn.frame(0)       # one study as a long DataFrame

Baseline covariates, and the variables ahead of the treatment at the first visit, are resampled
from the subjects. A visit too early for a model's lags has its own model without them.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from longcausal.core.streams import Streams
from longcausal.data.history import Feature
from longcausal.models.histories.cohort import Memory, Population
from longcausal.models.histories.model import HistoryModel
from longcausal.models.histories.walk import RandomWalk, Route, Transition
from longcausal.models.regimes import NATURAL_COURSE, Regime
from longcausal.models.terms import Terms


@dataclass(frozen=True)
class Histories:
    """A batch of simulated studies.

    `values[name]` is (batch, visits, units), holding numbers, or codes from 0 for labels.
    One of the model's `endings` is not drawn, and holds its hazard instead.
    `population` holds each unit's subject and baseline covariates as (batch, units).
    """

    model: HistoryModel
    values: Mapping[str, np.ndarray]
    population: Population
    clock: Mapping[str, np.ndarray]

    @property
    def shape(self) -> tuple[int, ...]:
        return next(iter(self.values.values())).shape

    def _replay(self, features: Sequence[Feature]) -> Iterator[Memory]:
        known = {*self.values, *self.population.fixed, *self.clock}
        fixed, clock = self.model.unmodelled(f for f in features if f.column not in known)
        fixed = {name: values[self.population.subject] for name, values in fixed.items()}
        memory = Memory(features, {**self.population.fixed, **fixed}, {**self.clock, **clock})
        by_visit = {name: values.swapaxes(0, 1) for name, values in self.values.items()}
        for visit in range(self.shape[1]):
            memory.replay(by_visit, visit)
            yield memory

    def design(self, terms: Terms) -> np.ndarray:
        """Any formula's design as (batch, visits, units, terms), each column contiguous.

        A column is zero at a visit where it would reach back before the study.
        """
        batch, visits, units = self.shape
        matrix = np.empty((batch, len(terms.design.names), visits, units))
        with np.errstate(all="ignore"):
            for memory in self._replay(terms.features):
                for j, column in enumerate(terms.columns(memory.read)):
                    matrix[:, j, memory.visit] = column
        terms.design.zero_early(matrix.transpose(2, 0, 3, 1))
        return np.moveaxis(matrix, 1, -1)

    def frame(self, member: int = 0) -> pd.DataFrame:
        """One study in long format, with the data's column names and labels."""
        panel, (_, visits, units) = self.model.panel, self.shape
        numbers = {
            **{name: np.tile(values, units) for name, values in self.clock.items()},
            **{n: np.repeat(v[member], visits) for n, v in self.population.fixed.items()},
            **{name: values[member].T.ravel() for name, values in self.values.items()},
        }
        columns: dict[Any, Any] = {}
        for name in (name for name in numbers if name in panel.data.columns):
            coded, columns[name] = panel.coded(name).values, numbers[name]
            if isinstance(coded, pd.Categorical):
                codes = np.nan_to_num(numbers[name], nan=-1).astype(int)
                columns[name] = pd.Categorical.from_codes(codes, coded.categories)
        keys = {
            panel.id: np.repeat(np.arange(1, units + 1), visits),
            panel.time: np.tile(self.model.times, units),
        }
        return pd.DataFrame({**keys, **columns} | keys)


class _Recorder(RandomWalk):
    values: dict[str, np.ndarray]

    def wanted(self, name: str) -> bool:
        return True

    def record(self, name: str, value: Any) -> None:
        self.values[name][:, self.memory.visit] = value
        super().record(name, value)

    def survive(self, step: Transition) -> None:
        self.values[step.name][:, self.memory.visit] = step.mean


class Simulator:
    """Draws studies from a fitted model under one regime; build it once and draw many times.

    `features` are those of other formulas that will be evaluated on the draws: subjects who lack
    their baseline covariates are then not drawn.
    """

    def __init__(
        self,
        model: HistoryModel,
        regime: Regime = NATURAL_COURSE,
        features: Sequence[Feature] = (),
        population: Population | None = None,
    ) -> None:
        self.model = model
        self.route = Route.to(model.variables, model, regime)
        features = [*self.route.features, *features]
        self.population = model.population(features) if population is None else population
        self.clock = model.unmodelled(features)[1]

    def draw(self, streams: Streams, units: int) -> Histories:
        """One study of `units` subjects for each generator, which alone decides that study.

        Baseline covariates and starting values are resampled from the population.
        """
        model, edges = self.model, np.cumsum(self.population.weight)
        picks = [np.searchsorted(edges, rng.random(units) * edges[-1]) for rng in streams]
        population = self.population.take(np.array(picks))
        walk = _Recorder(self.route, population, model.coef[None])
        walk.streams = dict.fromkeys(model.variables, streams)
        walk.values = {}
        for name, observed in population.observed.items():
            walk.values[name] = np.empty((len(streams), len(model.times), units))
            walk.values[name][:, : len(observed)] = observed[: len(model.times)].swapaxes(0, 1)
        for _ in range(model.start, len(model.times)):
            walk.visit()
        return Histories(model, walk.values, population, self.clock)

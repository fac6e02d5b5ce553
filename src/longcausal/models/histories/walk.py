"""One pass through the variables and visits, which every engine shares."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from longcausal.core.errors import InputError
from longcausal.core.streams import Streams
from longcausal.data.history import Feature
from longcausal.models.histories.cohort import Memory, Population
from longcausal.models.histories.model import HistoryModel
from longcausal.models.laws import ConditionalLaw, Discrete
from longcausal.models.regimes import Assignment, Regime
from longcausal.models.terms import Rule, linear_predictor


@dataclass(frozen=True)
class Transition:
    """A variable's `law` at one visit where it `applies`; elsewhere it is `otherwise`.

    A fitted law has the `columns` of its design, and parameters that begin at `offset`. Its last
    predictor moves with them only where it is `free` of its ceiling.
    """

    name: str
    law: ConditionalLaw
    applies: Any = None
    otherwise: Any = None
    columns: tuple[Any, ...] = ()
    offset: int = 0
    free: Any = None

    def value(self, drawn: Any) -> Any:
        return drawn if self.applies is None else np.where(self.applies, drawn, self.otherwise)

    @property
    def mean(self) -> Any:
        return self.value(self.law.mean)

    def _by_parameter(self, slopes: list[Any], others: list[Any]) -> Iterator[tuple[int, Any]]:
        if self.free is not None:
            slopes = [*slopes[:-1], slopes[-1] * self.free]
        if self.applies is not None:
            slopes, others = ([s * self.applies for s in part] for part in (slopes, others))
        products = (slope * column for slope in slopes for column in self.columns)
        yield from enumerate(products, self.offset)
        yield from enumerate(others, self.offset + len(slopes) * len(self.columns))

    def scores(self, drawn: Any) -> Iterator[tuple[int, Any]]:
        """(parameter, slope of the log density of this value)."""
        return self._by_parameter(*self.law.score(drawn))

    def mean_slopes(self) -> Iterator[tuple[int, Any]]:
        """(parameter, slope of the mean)."""
        return self._by_parameter(*self.law.mean_slopes())


@dataclass(frozen=True)
class Route:
    """The variables that bear on some targets under a regime, and the features they read."""

    model: HistoryModel
    regime: Regime
    names: list[str]
    features: list[Feature]
    clock: Mapping[str, np.ndarray]

    @classmethod
    def to(cls, targets: Iterable[str], model: HistoryModel, regime: Regime) -> "Route":
        names, features = list(dict.fromkeys([*targets, *model.endings])), []
        for name in names:
            own = [f for step in regime.plans.get(name, ()) if step for f in step.features]
            if any(_uses_model(name, step) for step in regime.plans.get(name, [None])):
                if name not in model.pieces:
                    raise InputError(
                        f"This regime needs the value that {name!r} would take by itself. "
                        f"Give it a formula in models: '{name} ~ ...'."
                    )
                own += model.variables[name].features
            features += own
            columns = dict.fromkeys(feature.column for feature in own)
            names += [c for c in columns if c in model.variables and c not in names]
        ordered = [name for name in model.variables if name in names]
        return cls(model, regime, ordered, features, model.unmodelled(features)[1])

    @property
    def modelled(self) -> list[str]:
        """The variables whose fitted models are used."""
        plans = self.regime.plans
        return [n for n in self.names if any(_uses_model(n, s) for s in plans.get(n, [None]))]


def _uses_model(name: str, assignment: Assignment | None) -> bool:
    return assignment is None or Feature(name) in assignment.features


class Walk:
    """Units moving along a route. A subclass says how a random step is taken.

    `coef` is (batch, parameters), and values broadcast to (batch, units). With `gradient`,
    `score` holds the slope (parameters, units) of the log probability of each unit's past.
    """

    def __init__(
        self, route: Route, population: Population, coef: np.ndarray, gradient: bool = False
    ) -> None:
        self.route, self.model = route, route.model
        self.units = population.subject.shape[-1]
        self.coef = coef.T[..., None] if population.coef is None else population.coef
        self.score = np.zeros((coef.shape[-1], self.units)) if gradient else None
        self.memory = Memory(route.features, population.fixed, route.clock)
        self.memory.replay(population.observed, self.model.start)

    def take_step(self, step: Transition) -> None:
        raise NotImplementedError

    def survive(self, step: Transition) -> None:
        """Go on without this event, and weigh each unit down by its chance of that."""
        raise NotImplementedError

    def record(self, name: str, value: Any) -> None:
        self.memory.record(name, value)

    def wanted(self, name: str) -> bool:
        return name in self.memory.depth

    def visit(
        self, outcome: str | None = None, watch: Callable[[Transition], None] | None = None
    ) -> None:
        """Move on by one visit, showing `watch` the outcome's law before it is drawn."""
        visit = self.memory.visit
        with np.errstate(all="ignore"):
            for name in self.route.names:
                if visit < self.model.first[name]:
                    continue
                assignment = self.route.regime.at(name, visit - self.model.start)
                if _uses_model(name, assignment):
                    step = self._fitted_step(name, visit)
                    if watch and name == outcome:
                        watch(step)
                    if name in self.model.endings:
                        self.memory.record(name, np.float64(0))
                        self.survive(step)
                    elif self.wanted(name):
                        self.take_step(step)
                if assignment is not None:
                    self._assign(assignment)
            self.memory.next_visit()

    def _fitted_step(self, name: str, visit: int) -> Transition:
        variable, piece, read = (
            self.model.variables[name],
            self.model.piece(name, visit),
            self.memory.read,
        )
        applies = otherwise = None
        if variable.when is not None:
            applies = variable.when(read) != 0  # true too while it looks back before the study
            rule = variable.otherwise
            otherwise = rule(read) if isinstance(rule, Rule) else rule
        if not piece.size:
            return Transition(name, Discrete(piece.support, []), applies, otherwise)
        every = piece.terms.columns(read)
        columns = [every[j] for j in piece.used] + [self.memory.fixed[z] for z in piece.latent]
        if applies is not None:
            columns = [np.where(applies, c, 0.0) if np.isnan(c).any() else c for c in columns]
        coef = self.coef[piece.span]
        eta = [linear_predictor(columns, coef[k * piece.width :]) for k in range(piece.predictors)]
        if not all(np.isfinite(value.sum()) for value in eta):
            raise InputError(
                f"The {piece.label} cannot be evaluated on some simulated histories, "
                f"{visit - self.model.start} visits after the start. Either they reach a "
                "category that it was not fitted on (such as a visit after the study), or a value "
                "at which a term is undefined (give a variable that cannot be negative a 'family' "
                "such as 'lognormal'), or they grow without bound (use log1p() of a lagged count)."
            )
        free = None
        if piece.ceiling is not None:
            free, eta[-1] = eta[-1] < piece.ceiling, np.minimum(eta[-1], piece.ceiling)
        law = piece.law(eta, coef)
        return Transition(name, law, applies, otherwise, tuple(columns), piece.offset, free)

    def _assign(self, assignment: Assignment) -> None:
        name, read = assignment.name, self.memory.read
        applies = own = None
        if assignment.when is not None:
            applies, own = assignment.evaluate(assignment.when, read) != 0, read(Feature(name))
        if assignment.value is None:
            self.take_step(Transition(name, assignment.law(read), applies, own))
        else:
            chosen = assignment.chosen(read)
            self.record(name, chosen if applies is None else np.where(applies, chosen, own))


@dataclass(frozen=True)
class Survival:
    """Each unit's `chance` of having escaped every ending, and its log's slopes by parameter."""

    chance: Any
    log_slopes: Mapping[int, Any]

    def past(self, step: Transition, gradient: bool) -> "Survival":
        slopes = dict(self.log_slopes)
        for parameter, slope in step.scores(0.0) if gradient else ():
            slopes[parameter] = slopes.get(parameter, 0.0) + slope
        return Survival(self.chance * (1 - step.mean), slopes)


class RandomWalk(Walk):
    """Takes each step at random. `streams[name]` has one generator, or one a batch member."""

    streams: Mapping[str, Streams]
    survival = Survival(1.0, {})

    def survive(self, step: Transition) -> None:
        self.survival = self.survival.past(step, self.score is not None)

    def take_step(self, step: Transition) -> None:
        drawn = step.law.draw(self.streams[step.name], self.units)
        if self.score is not None:
            for parameter, slope in step.scores(drawn):
                self.score[parameter : parameter + 1] += slope
        self.record(step.name, step.value(drawn))

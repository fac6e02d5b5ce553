"""The first replicates of a study, drawn again for statsmodels."""

from collections.abc import Callable, Iterable, Iterator, Sequence

import pandas as pd

from longcausal.crosscheck.pairs import beside
from longcausal.pipeline.context import Context
from longcausal.pipeline.plan import CROSSCHECKED_REPLICATES
from longcausal.simulation.replicates import draw, scenarios_of
from longcausal.simulation.scenarios import Arrays, Scenario

# From a scenario, one replicate's arrays and its number, to rows by estimator and term.
Refitter = Callable[[Scenario, Arrays, int], Iterable[pd.DataFrame]]


def refit_study(
    context: Context,
    name: str,
    refit: Refitter,
    settings: slice | Sequence[str] = slice(None),
    replicates: int = CROSSCHECKED_REPLICATES,
) -> pd.DataFrame:
    """The `settings` are named, or a slice of the design's. A small run has fewer replicates."""
    study, run = context.plan.study(name), context.settings
    scenarios = scenarios_of(study.design, run, **study.options)
    chosen = list(scenarios)[settings] if isinstance(settings, slice) else settings
    numbers, key = range(run.draws(replicates, least=1)), f"{context.plan.key}/{name}"

    def refits() -> Iterator[pd.DataFrame]:
        for chunk in draw([scenarios[setting] for setting in chosen], key, run.seed, numbers):
            for member, number in enumerate(chunk.replicates):
                arrays = {label: values[member] for label, values in chunk.arrays.items()}
                for rows in refit(chunk.scenario, arrays, number):
                    yield rows.assign(setting=chunk.scenario.setting, replicate=number)

    return beside(name, context.first_estimates(name), refits(), "simulated")

"""The positivity diagnostic, or one of its draws, as one replicate of a study."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from longcausal.core import measures
from longcausal.core.status import Status
from longcausal.core.streams import stream
from longcausal.diagnostics.positivity.draws import Analysis, World, analyse_studies, run_draws
from longcausal.simulation.scenarios import Arrays, Estimates

POWERS = {"bias": 1, "mse": 2}


def draw_seed(rng: np.random.Generator) -> Arrays:
    """A replicate's many draws are too large to store, so it is stored as their seed."""
    return {"seed": np.asarray(rng.integers(2**63))}


@dataclass(frozen=True)
class Diagnosis:
    """`world(rng)` makes a world and its truth, in which the analyses run on `draws` studies."""

    world: Callable[[np.random.Generator], tuple[World, np.ndarray]]
    analyses: Mapping[str, Analysis]
    terms: Sequence[str]
    draws: int

    def _errors(self, seed: int) -> list[np.ndarray]:
        """For each analysis, the errors (draws, terms) of the draws that did not fail."""
        world, truth = self.world(stream(seed, "world"))
        found = run_draws(world, list(self.analyses.values()), self.draws, seed, errors=False)
        pairs = zip(found.estimates, found.status, strict=True)
        return [estimates[status == Status.OK] - truth for estimates, status in pairs]

    def estimates(self, seeds: Sequence[int]) -> Iterator[Estimates]:
        """Per analysis: "<label>|bias" and "<label>|mse", with their Monte Carlo errors as `se`,
        and "<label>|failed", the number of draws without a solution."""
        ok = np.zeros(len(seeds), dtype=np.int8)
        by_analysis = zip(*(self._errors(int(seed)) for seed in seeds), strict=True)
        for label, replicates in zip(self.analyses, by_analysis, strict=True):
            for name, power in POWERS.items():
                found = np.array(
                    [[measures.mean_and_error(e**power) for e in r.T] for r in replicates]
                )
                value, mcse = found[..., 0], found[..., 1]
                yield Estimates(f"{label}|{name}", self.terms, value, [np.nan], ok, mcse)
            failed = np.array([[self.draws - len(errors)] for errors in replicates], dtype=float)
            yield Estimates(f"{label}|failed", ["all"], failed, [np.nan], ok)


@dataclass(frozen=True)
class SingleStudy:
    """One study from `world` as a replicate, so that its intervals can be judged too."""

    world: World
    analyses: Mapping[str, Analysis]
    terms: Sequence[str]
    truth: Sequence[float]

    def estimates(self, seeds: Sequence[int]) -> Iterator[Estimates]:
        streams = [stream(int(seed), "study") for seed in seeds]
        found = analyse_studies(self.world, list(self.analyses.values()), streams)
        for label, (estimate, error, status) in zip(self.analyses, found, strict=True):
            yield Estimates(label, self.terms, estimate, self.truth, status, np.asarray(error))

"""The data-generating processes, written once for both simulation and quadrature."""

from dataclasses import dataclass

import numpy as np

from longcausal.core.families import Family, get_family
from longcausal.core.linalg import expit, stack_columns
from longcausal.simulation.chance import Chance, Sampling
from longcausal.simulation.scenarios import Arrays

CORRELATION = 0.5
TERMS = ("intercept", "exposure", "time")
TRUTH = {
    "linear": (0.0, 1.0, -0.25),
    "logistic": (-0.5, 1.0, -0.25),
    "msm": (0.0, 0.0, 0.0),
    "poisson": (0.0, 0.5, 0.0),
}
FAMILIES = {"logistic": "binomial", "poisson": "poisson"}


@dataclass(frozen=True)
class CohortWorld:
    """Outcomes with an exchangeable `correlation`, and an event that follows the previous one.

    The event has probability expit(baseline + strength * previous outcome). In the "linear",
    "logistic" and "poisson" models it is staying in the study, and the exposure is a fixed coin
    toss. In "msm" it is the exposure itself, which has no effect at all, and nobody leaves.
    """

    model: str
    visits: int
    baseline: float
    strength: float
    correlation: float = CORRELATION

    @property
    def family(self) -> Family:
        return get_family(FAMILIES.get(self.model, "gaussian"))

    @property
    def terms(self) -> tuple[str, ...]:
        """Two occasions share one mean, as in the paper's example."""
        return TERMS if self.visits > 2 else TERMS[:2]

    @property
    def truth(self) -> np.ndarray:
        return np.array(TRUTH[self.model][: len(self.terms)])

    def unfold(self, chance: Chance) -> dict[str, np.ndarray]:
        """`exposure`, `outcome` (also where it is not `seen`) and `seen`, as (visits, ...)."""
        exposure, seen, residuals = chance.coin(0.5), np.array(True), np.zeros(())
        visits: list[tuple[np.ndarray, np.ndarray, np.ndarray]] = []
        shared, rho = np.zeros(()), self.correlation
        for visit in range(self.visits):
            if visit:
                event = chance.coin(expit(self.log_odds(visits[-1][1])))
                exposure, seen = (event, seen) if self.model == "msm" else (exposure, seen & event)
            terms = zip(self.truth, (1, exposure, visit), strict=False)
            mean = self.family.mean(np.asarray(sum(coef * value for coef, value in terms)))
            spread = np.sqrt(self.family.variance(mean))
            # A mean that is linear in the past gives normal or binary outcomes this correlation.
            carry = rho / (1 + (visit - 1) * rho)
            expected = mean + spread * carry * residuals
            if self.model == "logistic":
                outcome = chance.coin(expected)
            elif self.model == "poisson":
                # A part that all visits share gives Poisson counts this correlation.
                shared = shared if visit else chance.count(rho * mean)
                outcome = shared + chance.count((1 - rho) * mean)
            else:
                noise = chance.normal(last=visit == self.visits - 1)
                outcome = expected + np.sqrt(1 - visit * carry * rho) * noise
            residuals = residuals + (outcome - mean) / spread
            visits.append((exposure, outcome, seen))
        shape = np.broadcast_shapes(residuals.shape, seen.shape)
        columns = ([np.broadcast_to(v, shape) for v in c] for c in zip(*visits, strict=True))
        return dict(zip(("exposure", "outcome", "seen"), map(np.stack, columns), strict=True))

    def draw(self, subjects: int, rng: np.random.Generator) -> Arrays:
        arrays = self.unfold(Sampling(rng, subjects))
        return arrays | {"outcome": arrays["outcome"] * arrays["seen"]}

    def log_odds(self, previous: np.ndarray) -> np.ndarray:
        return self.baseline + self.strength * previous

    def events(self, arrays: Arrays) -> np.ndarray:
        """Whether the event happened at each visit after the first. Arrays have a batch axis."""
        return arrays["exposure" if self.model == "msm" else "seen"][:, 1:]

    def stabiliser(self, arrays: Arrays) -> np.ndarray:
        """What multiplies the inverse probabilities: a fair coin's, or being seen."""
        return arrays["seen"] * (0.5 if self.model == "msm" else 1.0) ** self._time

    def true_weights(self, arrays: Arrays) -> np.ndarray:
        # After a large count, 1 - probability would round to 0.
        log_odds = self.log_odds(arrays["outcome"][:, :-1])
        chance = expit(np.where(self.events(arrays), log_odds, -log_odds)).cumprod(axis=1)
        return self.stabiliser(arrays) / np.concatenate([np.ones_like(chance[:, :1]), chance], 1)

    def design(self, arrays: Arrays) -> np.ndarray:
        """(batch, visits * subjects, terms)."""
        exposure = arrays["exposure"]
        time = np.broadcast_to(self._time, exposure.shape[1:]).reshape(1, -1)
        return stack_columns(*(1.0, exposure.reshape(len(exposure), -1), time)[: len(self.terms)])

    @property
    def _time(self) -> np.ndarray:
        return np.arange(self.visits)[:, None]

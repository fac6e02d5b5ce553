"""The outcome model of a fitted world."""

from dataclasses import dataclass

import numpy as np

from longcausal.core.errors import ConvergenceError, InputError
from longcausal.core.families import Family, get_family
from longcausal.core.glm import fit_glm
from longcausal.core.linalg import predict
from longcausal.core.status import Status
from longcausal.core.streams import Streams
from longcausal.models.laws import Discrete, Normal, Poisson


def law_of(name: str, values: np.ndarray, family: Family) -> str:
    """The family that an outcome is drawn from: a 0/1 outcome stays 0/1 whatever is fitted."""
    if np.nanmin(values) == np.nanmax(values):
        raise InputError(f"{name!r} has one value only, so there is no bias to measure.")
    if np.isin(values[~np.isnan(values)], (0, 1)).all():
        return "binomial"
    if family.name in ("gaussian", "poisson"):
        return family.name
    raise InputError(
        f"Outcomes can be drawn as 0/1, normal or Poisson, but {name!r} is not 0/1 and the family "
        f"is {family.name!r}. Use family='gaussian' or 'poisson'."
    )


@dataclass(frozen=True)
class OutcomeModel:
    """A regression whose normal noise, if it has any, has standard deviation `sd`."""

    family: str
    coef: np.ndarray
    sd: float = 1.0

    @classmethod
    def fitted(cls, family: str, design: np.ndarray, outcome: np.ndarray) -> "OutcomeModel":
        """From one (rows, terms) design."""
        fit = fit_glm(design[None], outcome[None], get_family(family))
        if (status := Status(fit.status[0])) != Status.OK:
            raise ConvergenceError(
                f"The outcome model has no solution ({status.reason}). Drop a term that predicts "
                "the outcome perfectly, or merge rare categories."
            )
        squares = ((outcome - design @ fit.coef[0]) ** 2).sum()
        return cls(family, fit.coef, float(np.sqrt(squares / max(np.subtract(*design.shape), 1))))

    def mean(self, design: np.ndarray) -> np.ndarray:
        return get_family(self.family).mean(predict(design, self.coef))

    def draw(self, mean: np.ndarray, streams: Streams) -> np.ndarray:
        """Outcomes about (batch, units) means."""
        if self.family == "gaussian":
            return Normal(mean, np.array(self.sd)).draw(streams, mean.shape[1])
        law = Poisson(mean) if self.family == "poisson" else Discrete((0, 1), [mean])
        return law.draw(streams, mean.shape[1])

"""The result of `gformula`: means, differences and ratios over time, and their tables."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from longcausal.core.choices import TermScale
from longcausal.core.sandwich import standard_errors
from longcausal.estimators.fit import Fit
from longcausal.estimators.gformula.engines import RegimeMeans
from longcausal.estimators.inference import Uncertainty
from longcausal.estimators.intervals import interval_columns


@dataclass(frozen=True)
class Contrasts:
    """Each regime's mean, then the others' differences from and ratios to regime `versus`."""

    regimes: Sequence[str]
    versus: str
    ratios: bool

    @property
    def labels(self) -> pd.DataFrame:
        others = [name for name in self.regimes if name != self.versus]
        rows = [(name, name, "mean") for name in self.regimes]
        rows += [(f"{name} - {self.versus}", name, "difference") for name in others]
        rows += [(f"{name} / {self.versus}", name, "ratio") for name in others if self.ratios]
        return pd.DataFrame(rows, columns=["term", "regime", "measure"])

    @property
    def scales(self) -> list[TermScale]:
        return ["ratio" if measure == "ratio" else "identity" for measure in self.labels["measure"]]

    def of(self, means: np.ndarray) -> np.ndarray:
        """(..., regimes) to (..., terms)."""
        at = self.regimes.index(self.versus)
        base, others = means[..., [at]], np.delete(means, at, axis=-1)
        return np.concatenate([means, others - base, *([others / base] if self.ratios else [])], -1)

    def jacobian(self, means: np.ndarray) -> np.ndarray:
        """(times, regimes) to (times, terms, regimes)."""
        at = self.regimes.index(self.versus)
        own = np.broadcast_to(np.eye(len(self.regimes)), (*means.shape, len(self.regimes)))
        base, others = own[:, [at]], np.delete(own, at, axis=1)
        rows = [own, others - base]
        if self.ratios:
            below = means[:, [at], None]
            rows.append((others - np.delete(means, at, axis=1)[..., None] / below * base) / below)
        return np.concatenate(rows, axis=1)


def over_time_table(
    contrasts: Contrasts, result: RegimeMeans, uncertainty: Uncertainty, times: pd.Index
) -> pd.DataFrame:
    """A row for each time and term, with 95% limits."""
    labels, means = contrasts.labels, result.average()[0]
    rows = {name: np.tile(labels[name], len(times)) for name in labels}
    numbers = interval_columns(
        contrasts.of(means).ravel(),
        uncertainty.standard_errors,
        rows["measure"] == "ratio",
        uncertainty.term_df,
        None if uncertainty.bootstrap is None else uncertainty.bootstrap.estimates,
    )
    jacobian = contrasts.jacobian(means)
    mc_error = standard_errors(np.abs(jacobian @ result.mc_cov @ jacobian.swapaxes(1, 2)))
    return pd.DataFrame(
        {"time": times.repeat(len(labels))} | rows | numbers | {"mc_error": mc_error.ravel()}
    )


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class GFormulaFit(Fit):
    """The estimates at the last time. A ratio is tested against 1, and bounded on the log scale.

    `over_time` has them for every time, with `mc_error`, the part of `std_error` that is due to
    simulation. `engines` names each regime's engine, and `details` holds the further `tables()`.
    """

    engines: Mapping[str, str]
    over_time: pd.DataFrame
    details: Mapping[str, pd.DataFrame]

    def tables(self) -> dict[str, pd.DataFrame]:
        """The tables "estimates" and "over_time", and where they apply "models",
        "natural_course", "random_intercepts" and "subjects"."""
        return {**super().tables(), "over_time": self.over_time, **self.details}

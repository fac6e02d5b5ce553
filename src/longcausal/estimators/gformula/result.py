"""The result of `gformula`: means, differences and ratios over time, and their tables."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from longcausal.core.bootstrap import Bootstrap
from longcausal.core.results import Fit
from longcausal.core.sandwich import standard_errors
from longcausal.estimators.gformula.engines import RegimeMeans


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


def _statistic(estimate: np.ndarray, error: np.ndarray, is_ratio: np.ndarray) -> np.ndarray:
    with np.errstate(all="ignore"):
        return estimate * np.where(is_ratio, np.log(estimate), 1.0) / error


def _on_log_scale(limit: np.ndarray, estimate: np.ndarray, is_ratio: np.ndarray) -> np.ndarray:
    """Turn a ratio's Wald limit into the one computed for its logarithm."""
    with np.errstate(all="ignore"):
        return np.where(is_ratio, estimate * np.exp(limit / estimate - 1), limit)


@dataclass(frozen=True)
class Course:
    """Estimates (times, terms), their covariance, their Monte Carlo covariance, and any
    bootstrap draws (draws, times, terms)."""

    contrasts: Contrasts
    estimates: np.ndarray
    cov: np.ndarray
    mc_cov: np.ndarray
    draws: np.ndarray

    @classmethod
    def of(
        cls,
        result: RegimeMeans,
        influence: np.ndarray | None,
        contrasts: Contrasts,
        resampled: Bootstrap | None = None,
    ) -> "Course":
        means = result.average()[0]
        estimates, jacobian = contrasts.of(means), contrasts.jacobian(means)
        if resampled is None:
            draws, shares = np.empty((0, *estimates.shape)), jacobian @ result.influence(influence)
        else:
            draws = resampled.estimates.reshape(-1, *estimates.shape)
            shares = np.moveaxis(draws - draws.mean(axis=0), 0, -1) / np.sqrt(len(draws) - 1)
        mc_cov = jacobian @ result.mc_cov @ jacobian.swapaxes(1, 2)
        return cls(contrasts, estimates, shares @ shares.swapaxes(1, 2), np.abs(mc_cov), draws)

    def table(self, times: pd.Index) -> pd.DataFrame:
        """A row for each time and term, with 95% limits."""
        from scipy.special import ndtr, ndtri

        labels, estimate, error = self.contrasts.labels, self.estimates, standard_errors(self.cov)
        is_ratio = (labels["measure"] == "ratio").to_numpy()
        if len(self.draws):
            limits = np.quantile(self.draws, [0.025, 0.975], axis=0)
        else:
            wald = estimate + ndtri([0.025, 0.975])[:, None, None] * error
            limits = _on_log_scale(wald, estimate, is_ratio)
        statistic = _statistic(estimate, error, is_ratio)
        numbers = {
            "estimate": estimate,
            "std_error": error,
            "statistic": statistic,
            "p_value": 2 * ndtr(-np.abs(statistic)),
            "conf_low": limits[0],
            "conf_high": limits[1],
            "mc_error": standard_errors(self.mc_cov),
        }
        return pd.DataFrame(
            {"time": times.repeat(len(labels))}
            | {name: np.tile(labels[name], len(times)) for name in labels}
            | {name: values.ravel() for name, values in numbers.items()}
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

    @property
    def _is_ratio(self) -> np.ndarray:
        return self.over_time["measure"].to_numpy()[-len(self.terms) :] == "ratio"

    @property
    def tvalues(self) -> pd.Series:
        return self._series(_statistic(self.coef, self.bse.to_numpy(), self._is_ratio))

    def conf_int(self, alpha: float = 0.05) -> pd.DataFrame:
        limits = super().conf_int(alpha)
        if self.bootstrap is None:
            limits[:] = _on_log_scale(limits.to_numpy().T, self.coef, self._is_ratio).T
        return limits

    def tables(self) -> dict[str, pd.DataFrame]:
        """The tables "estimates" and "over_time", and where they apply "models",
        "natural_course", "random_intercepts" and "subjects"."""
        return {**super().tables(), "over_time": self.over_time, **self.details}

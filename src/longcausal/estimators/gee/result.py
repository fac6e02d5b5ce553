"""What `gee` returns."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import pandas as pd

from longcausal.core.families import Family
from longcausal.core.linalg import gram
from longcausal.data.design import Design
from longcausal.estimators.fit import Fit
from longcausal.estimators.gee.correlation import Correlation
from longcausal.estimators.gee.options import check_scale
from longcausal.estimators.gee.setup import GeeRows

MAX_TABULATED_VISITS = 50


class Criteria(NamedTuple):
    """Lower is better: `qic` for anything, `qicu` for mean models, `cic` for correlations."""

    qic: float
    qicu: float
    cic: float


@dataclass(frozen=True)
class QuasiFit:
    """The weighted `deviance` and the trace of Omega_I V at unit scale, with the total weight."""

    deviance: float
    quasi_likelihood: float
    trace: float
    total_weight: float


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class GeeFit(Fit):
    """A fit with its working correlation and `scale`.

    `fittedvalues` and `resid` are on the data's index, and NaN in rows that were left out.
    """

    family: Family = field()
    design: Design = field()
    structure: Correlation
    corr_parameters: np.ndarray
    times: pd.Index | None
    scale: float
    fittedvalues: pd.Series
    resid: pd.Series
    quasi: QuasiFit
    unshared: np.ndarray | bool = False

    @property
    def rho(self) -> float | None:
        """The one parameter of an exchangeable or AR(1) correlation; else None."""
        single = self.structure.name in ("exchangeable", "ar1")
        return float(self.corr_parameters) if single else None

    @property
    def working_correlation(self) -> pd.DataFrame:
        """The matrix over the visits; without a schedule, that of any two rows of a subject.

        It is missing for a pair of visits whose own correlation no subject informs.
        """
        labels = pd.RangeIndex(1, 3) if self.times is None else self.times
        matrix = self.structure.matrix(self.corr_parameters, len(labels))
        return pd.DataFrame(np.where(self.unshared, np.nan, matrix), index=labels, columns=labels)

    def qic(self, scale: float | None = None) -> Criteria:
        """Pan's criterion -2 Q / scale + 2 trace(Omega_I V), with Q the quasi-likelihood.

        `qicu` has the number of terms in place of the trace, and `cic` is the trace. The scale
        defaults to 1 for the binomial and Poisson families. For the others it is profiled out,
        so that models can be compared: N log(deviance / N) replaces -2 Q / scale.
        """
        check_scale(scale)
        quasi = self.quasi
        if scale is None and self.family.name in ("gaussian", "gamma"):
            scale = quasi.deviance / quasi.total_weight
            misfit = quasi.total_weight * float(np.log(scale))
        else:
            scale = scale or 1.0
            misfit = -2 * quasi.quasi_likelihood / scale
        trace = quasi.trace / scale
        return Criteria(misfit + 2 * trace, misfit + 2 * len(self.terms), trace)

    def tables(self) -> dict[str, pd.DataFrame]:
        matrix = self.working_correlation.iloc[:MAX_TABULATED_VISITS, :MAX_TABULATED_VISITS]
        pairs = matrix.rename_axis(index="time", columns="other_time").stack()
        criteria = {"corr": self.structure.name, "rho": np.nan if self.rho is None else self.rho}
        criteria |= {"scale": self.scale, **self.qic()._asdict()}
        return super().tables() | {
            "correlation": pairs.rename("correlation").reset_index(),
            "criteria": pd.DataFrame([criteria]),
        }

    def _remarks(self) -> list[str]:
        counts, *rest = super()._remarks()
        held = " (held fixed)" if self.structure.value is not None else ""
        rho = "" if self.rho is None else f", {self.rho:.4g}{held}"
        working = f"Working correlation: {self.structure.name}{rho}."
        return [counts, f"{working} Scale {self.scale:.4g}. QIC {self.qic().qic:,.2f}.", *rest]


def goodness(rows: GeeRows, eta: np.ndarray, robust: np.ndarray) -> tuple[float, QuasiFit]:
    """The Pearson scale, and what QIC is made of, at this linear predictor."""
    problem, family = rows.problem, rows.problem.family
    weights, outcome = problem.weights[0], problem.outcome[0]
    total = float((weights / rows.multiplier).sum())
    if problem.trials is not None:
        weights = weights * problem.trials[0]
    gain, residual = (cells[0] for cells in family.standardised(eta[None], outcome[None]))
    independent = gram(problem.design, (weights * gain**2)[None])[0]
    by_row = (
        -family.loss(eta, outcome)
        if family.compiled
        else family.quasi_likelihood(family.mean(eta), outcome)
    )
    quasi = float(weights @ by_row)
    scaled = family.name in ("gaussian", "gamma")
    best = float(weights @ family.quasi_likelihood(outcome, outcome)) if scaled else np.nan
    count = rows.used.sum()
    pearson = weights @ residual**2 / total
    scale = 1.0 if rows.binary else pearson * count / max(count - len(robust), 1)
    trace = float(np.trace(independent @ robust))
    return float(scale), QuasiFit(2 * (best - quasi), quasi, trace, total)

"""The result object that every estimator returns."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from html import escape
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from longcausal.core.bootstrap import Bootstrap
from longcausal.core.errors import InputError, check_choice
from longcausal.core.linalg import solve


class ChiSquareTest(NamedTuple):
    """A test statistic with its degrees of freedom."""

    statistic: float
    df: int
    p_value: float


def chi_square_test(statistic: float, df: int) -> ChiSquareTest:
    from scipy.special import chdtrc

    return ChiSquareTest(float(statistic), df, float(chdtrc(df, statistic)) if df else np.nan)


class Summary(str):
    """Text that a prompt or a notebook shows as it is."""

    def __repr__(self) -> str:
        return str(self)


def describe_dropped(dropped: Mapping[str, int]) -> list[str]:
    """A sentence for each reason that rows were left out."""
    return [f"Left out: {count:,} rows, {why}." for why, count in dropped.items()]


def result_html(title: str, table: pd.DataFrame, remarks: Sequence[str]) -> str:
    """A result as a notebook shows it."""
    body = table.to_html(index=False, float_format="{:.4g}".format)
    return f"<p><b>{escape(title)}</b></p>{body}<p>{'<br>'.join(map(escape, remarks))}</p>"


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Fit:
    """Estimates with their covariance, read as in statsmodels.

    `dropped` counts the rows left out by reason, `notes` says how the data were coded and the
    errors computed, and `df` is the t reference's degrees of freedom (None for the normal).
    After a bootstrap, intervals are percentile intervals.
    """

    title: str
    terms: Sequence[str]
    coef: np.ndarray
    cov: np.ndarray
    nobs: int
    n_subjects: int
    df: float | None = None
    bootstrap: Bootstrap | None = None
    dropped: Mapping[str, int] = field(default_factory=dict)
    notes: Sequence[str] = ()

    def _series(self, values: np.ndarray) -> pd.Series:
        return pd.Series(values, index=list(self.terms))

    @property
    def params(self) -> pd.Series:
        return self._series(self.coef)

    @property
    def bse(self) -> pd.Series:
        return self._series(np.sqrt(np.maximum(np.diag(self.cov), 0.0)))

    @property
    def tvalues(self) -> pd.Series:
        return self.params / self.bse

    @property
    def pvalues(self) -> pd.Series:
        from scipy.special import ndtr, stdtr

        lower = -self.tvalues.abs()
        return 2 * (ndtr(lower) if self.df is None else stdtr(self.df, lower))

    def cov_params(self) -> pd.DataFrame:
        return pd.DataFrame(self.cov, index=list(self.terms), columns=list(self.terms))

    def conf_int(self, alpha: float = 0.05) -> pd.DataFrame:
        """Lower and upper limits, in columns 0 and 1."""
        from scipy.special import ndtri, stdtrit

        if not 0 < alpha < 1:
            raise InputError(f"alpha must lie between 0 and 1 (0.05 for 95%), not {alpha!r}.")
        tails = np.array([alpha / 2, 1 - alpha / 2])
        if self.bootstrap is not None:
            limits = np.quantile(self.bootstrap.estimates, tails, axis=0).T
        else:
            quantiles = ndtri(tails) if self.df is None else stdtrit(self.df, tails)
            limits = self.coef[:, None] + self.bse.to_numpy()[:, None] * quantiles
        return pd.DataFrame(limits, index=list(self.terms))

    def tidy(self, alpha: float = 0.05) -> pd.DataFrame:
        """One row a term."""
        limits = self.conf_int(alpha)
        columns = {
            "estimate": self.params,
            "std_error": self.bse,
            "statistic": self.tvalues,
            "p_value": self.pvalues,
            "conf_low": limits[0],
            "conf_high": limits[1],
        }
        return pd.DataFrame({"term": self.terms} | {k: v.to_numpy() for k, v in columns.items()})

    def tables(self) -> dict[str, pd.DataFrame]:
        """Everything worth storing or plotting, as tidy tables by name."""
        return {"estimates": self.tidy()}

    def _hypothesis(self, hypothesis: Any) -> tuple[list[str], np.ndarray]:
        """Labels and a matrix, from term names, {term: weight} mappings or numbers."""
        terms = list(self.terms)
        single = isinstance(hypothesis, str | Mapping) or (
            len(hypothesis) > 0 and isinstance(hypothesis[0], int | float | np.number)
        )
        labels, matrix = [], []
        for row in [hypothesis] if single else hypothesis:
            if isinstance(row, str):
                row = {row: 1.0}
            elif not isinstance(row, Mapping):
                if len(row) != len(terms):
                    raise InputError(f"A contrast needs {len(terms)} numbers, not {len(row)}.")
                row = dict(zip(terms, row, strict=True))
            for term in row:
                check_choice("term", term, terms)
            parts = [term if w == 1 else f"{w:g} * {term}" for term, w in row.items() if w]
            labels.append(" + ".join(parts).replace("+ -1 * ", "- "))
            matrix.append([row.get(term, 0.0) for term in terms])
        if not matrix:
            raise InputError("Name at least one term or contrast.")
        return labels, np.array(matrix, dtype=float)

    def contrast(self, hypothesis: Any) -> "Fit":
        """Linear combinations of the estimates, such as `{"a": 1, "a:v": 2}` or a list of them."""
        labels, matrix = self._hypothesis(hypothesis)
        draws = self.bootstrap
        return Fit(
            title=f"Contrasts of: {self.title}",
            terms=labels,
            coef=matrix @ self.coef,
            cov=matrix @ self.cov @ matrix.T,
            nobs=self.nobs,
            n_subjects=self.n_subjects,
            df=self.df,
            bootstrap=draws and Bootstrap(draws.estimates @ matrix.T, draws.failures),
        )

    def wald_test(self, hypothesis: Any) -> ChiSquareTest:
        """Test that the named terms or contrasts are all zero (by F where `df` is set)."""
        from scipy.special import fdtrc

        joint = self.contrast(hypothesis)
        solved, regular = solve(joint.cov[None], joint.coef[None, :, None])
        if not regular[0]:
            raise InputError("These contrasts repeat each other. Leave out the redundant ones.")
        test = chi_square_test(joint.coef @ solved[0, :, 0], len(joint.coef))
        if self.df is None:
            return test
        return test._replace(p_value=float(fdtrc(test.df, self.df, test.statistic / test.df)))

    def _remarks(self) -> list[str]:
        remarks = [f"{self.nobs:,} rows from {self.n_subjects:,} subjects."]
        remarks += describe_dropped(self.dropped)
        return [*remarks, *self.notes, *([self.bootstrap.note] if self.bootstrap else [])]

    def summary(self) -> Summary:
        table = self.tidy().set_index("term").rename_axis(None)
        text = table.to_string(float_format="{:.6g}".format)
        return Summary("\n".join([self.title, "", text, "", *self._remarks()]))

    def __repr__(self) -> str:
        return str(self.summary())

    def _repr_html_(self) -> str:
        return result_html(self.title, self.tidy(), self._remarks())


VCOV_NOTES = {
    "robust": "Sandwich standard errors that allow for the estimated weights.",
    "fixed": "Sandwich standard errors that treat the weights as known.",
    "bootstrap": "The weights were refitted in every bootstrap draw.",
}

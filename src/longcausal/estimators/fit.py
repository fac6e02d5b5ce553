"""The result that every estimator returns."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd

from longcausal.core.bootstrap import Bootstrap
from longcausal.core.cautions import caution
from longcausal.core.chi_square import ChiSquareTest, chi_square_test
from longcausal.core.choices import GeeVcov, TermScale
from longcausal.core.errors import InputError, check_choice
from longcausal.core.families import Family
from longcausal.core.jackknife import degrees_of_freedom, joint_degrees_of_freedom
from longcausal.core.linalg import solve
from longcausal.core.results import Result
from longcausal.data.design import Design
from longcausal.estimators.inference import Uncertainty
from longcausal.estimators.intervals import interval_columns, on_test_scale
from longcausal.estimators.trust import narrow_interval_doubts
from longcausal.weights.weights import Weights


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Fit(Result):
    """Estimates with their covariance, read as in statsmodels.

    `term_scales` gives each term's scale: the name of a link, or "ratio" for a ratio of means,
    which is tested against 1 and bounded on the log scale. `df` is the t reference's degrees of
    freedom (None for the normal); after the jackknife each term has its own, in `term_df`. After a
    bootstrap, intervals are percentile intervals. `vcov` names the method.

    `influence` has a row for each subject, with that subject's share of each estimate's error;
    its cross product is the sandwich, or the jackknife. `family` is the outcome's, `design` holds
    the regression's columns (None where the terms are means), and `weights` are any estimated
    weights.
    """

    terms: Sequence[str]
    coef: np.ndarray
    cov: np.ndarray
    nobs: int = field()
    n_subjects: int = field()
    df: float | None = None
    vcov: GeeVcov = "robust"
    bootstrap: Bootstrap | None = None
    term_scales: Sequence[TermScale] = ()
    influence: pd.DataFrame | None = None
    family: Family | None = None
    design: Design | None = None
    weights: Weights | None = None
    # The jackknife's influence values, where other errors are judged by them.
    _check: np.ndarray | None = None

    _digits: ClassVar[int] = 6

    def __post_init__(self) -> None:
        if not self.term_scales:
            link = "identity" if self.family is None else self.family.link.name
            object.__setattr__(self, "term_scales", [link] * len(self.terms))

    @classmethod
    def of(
        cls, terms: Sequence[str], coef: np.ndarray, uncertainty: Uncertainty, **fields: Any
    ) -> Self:
        """A fit from its estimates and what `infer` found of their errors."""
        caution(*uncertainty.doubts(terms))
        return cls(
            terms=terms,
            coef=coef,
            cov=uncertainty.cov,
            df=uncertainty.df,
            vcov=uncertainty.vcov,
            bootstrap=uncertainty.bootstrap,
            influence=pd.DataFrame(uncertainty.influence, uncertainty.subjects, list(terms)),
            _check=uncertainty.check,
            **fields,
        )

    def _series(self, values: np.ndarray) -> pd.Series:
        return pd.Series(values, index=list(self.terms))

    @property
    def _is_ratio(self) -> np.ndarray:
        return np.array(self.term_scales) == "ratio"

    def _columns(self, alpha: float = 0.05) -> dict[str, np.ndarray]:
        draws = None if self.bootstrap is None else self.bootstrap.estimates
        error = self.bse.to_numpy()
        return interval_columns(self.coef, error, self._is_ratio, self._df, draws, alpha)

    @property
    def _df(self) -> float | np.ndarray | None:
        if self.vcov == "jackknife" and self.influence is not None:
            return degrees_of_freedom(self.influence.to_numpy())
        return self.df

    @property
    def term_df(self) -> pd.Series:
        """The degrees of freedom of each term's t reference; infinite for the normal."""
        return self._series(np.full(len(self.terms), np.inf if self._df is None else self._df))

    @property
    def params(self) -> pd.Series:
        return self._series(self.coef)

    @property
    def bse(self) -> pd.Series:
        return self._series(np.sqrt(np.maximum(np.diag(self.cov), 0.0)))

    @property
    def tvalues(self) -> pd.Series:
        return self._series(self._columns()["statistic"])

    @property
    def pvalues(self) -> pd.Series:
        return self._series(self._columns()["p_value"])

    def cov_params(self) -> pd.DataFrame:
        return pd.DataFrame(self.cov, index=list(self.terms), columns=list(self.terms))

    def conf_int(self, alpha: float = 0.05) -> pd.DataFrame:
        """Lower and upper limits, in columns 0 and 1."""
        columns = self._columns(alpha)
        limits = np.column_stack([columns["conf_low"], columns["conf_high"]])
        return pd.DataFrame(limits, index=list(self.terms))

    def tidy(self, alpha: float = 0.05) -> pd.DataFrame:
        """One row a term."""
        return pd.DataFrame({"term": self.terms} | self._columns(alpha))

    def tables(self) -> dict[str, pd.DataFrame]:
        """The table "estimates", and those of any weights."""
        return super().tables() | (self.weights.tables() if self.weights else {})

    def _hypothesis(self, hypothesis: Any) -> tuple[list[str], np.ndarray]:
        """Labels and a matrix, from term names, {term: weight} mappings or numbers."""
        terms = list(self.terms)
        if isinstance(hypothesis, pd.DataFrame):
            hypothesis = [row for _, row in hypothesis.fillna(0).iterrows()]
        single = isinstance(hypothesis, str | Mapping | pd.Series) or (
            len(hypothesis) > 0 and isinstance(hypothesis[0], int | float | np.number)
        )
        labels, matrix = [], []
        for row in [hypothesis] if single else hypothesis:
            if isinstance(row, pd.Series):
                row = row.to_list() if row.index.dtype.kind in "iu" else row.to_dict()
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

    def _scale_of(self, weights: np.ndarray) -> TermScale | None:
        """The scale of one combination; None if it mixes scales, or has no natural null value."""
        scales = {scale for scale, weight in zip(self.term_scales, weights, strict=True) if weight}
        if scales != {"ratio"}:
            return None if len(scales) > 1 else next(iter(scales), "identity")
        if np.isclose(weights.sum(), 1) and (weights >= 0).all():
            return "ratio"
        return "identity" if np.isclose(weights.sum(), 0) else None

    def contrast(self, hypothesis: Any) -> "Fit":
        """Linear combinations of the estimates, such as `{"a": 1, "a:v": 2}` or a list of them.

        A ratio, or an average of ratios, is still tested against 1.
        """
        labels, matrix = self._hypothesis(hypothesis)
        scales, draws, shares = list(map(self._scale_of, matrix)), self.bootstrap, self.influence
        doubts = [
            f"The contrast {label} is tested against 0, though no effect makes a ratio 1. "
            "Take each ratio alone, or a difference or an average of ratios."
            for label, scale in zip(labels, scales, strict=True)
            if scale is None
        ]
        cov, check = matrix @ self.cov @ matrix.T, None
        if self._check is not None:
            check, errors = self._check @ matrix.T, np.sqrt(np.maximum(np.diag(cov), 0.0))
            doubts += narrow_interval_doubts(labels, errors, self.df, check, self.vcov)
        doubts = [doubt for doubt in doubts if doubt not in self.warnings]
        caution(*doubts)
        return Fit(
            title=f"Contrasts of: {self.title}",
            terms=labels,
            coef=matrix @ self.coef,
            cov=cov,
            _check=check,
            nobs=self.nobs,
            n_subjects=self.n_subjects,
            df=self.df,
            vcov=self.vcov,
            bootstrap=draws and Bootstrap(draws.estimates @ matrix.T, draws.failures),
            term_scales=[scale or "identity" for scale in scales],
            influence=None if shares is None else (shares @ matrix.T).set_axis(labels, axis=1),
            family=self.family,
            notes=[*self.warnings, *doubts],
            warnings=[*self.warnings, *doubts],
        )

    def wald_test(self, hypothesis: Any) -> ChiSquareTest:
        """Test that the named terms or contrasts are all zero, and ratios 1 (by F where
        intervals use t)."""
        from scipy.special import fdtrc

        joint = self.contrast(hypothesis)
        estimate, slope = on_test_scale(joint.coef, joint._is_ratio)
        cov = joint.cov * np.outer(slope, slope)
        solved, regular = solve(cov[None], estimate[None, :, None])
        if not regular[0]:
            raise InputError("These contrasts repeat each other. Leave out the redundant ones.")
        test = chi_square_test(estimate @ solved[0, :, 0], len(estimate))
        df = self.df
        if self.vcov == "jackknife" and joint.influence is not None:
            df = joint_degrees_of_freedom(joint.influence.to_numpy())
        if df is None:
            return test
        return test._replace(p_value=float(fdtrc(test.df, df, test.statistic / test.df)))

    def _remarks(self) -> list[str]:
        return super()._remarks() + ([self.bootstrap.note] if self.bootstrap else [])

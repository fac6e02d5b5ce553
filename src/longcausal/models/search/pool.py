"""Every term that a search may use, as columns built once.

A formula codes `site:x` as one slope per site when `x` is absent, which would slip two terms in
as one. So a product with a category needs the terms that remain when the category is taken out,
and a model's columns are then exactly the design that its formula gives.
"""

import ast
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import reduce
from itertools import combinations, groupby, product
from math import prod

import numpy as np

from longcausal.core.errors import InputError
from longcausal.data.design import Design
from longcausal.data.formula import Formula

MAX_POOL_COLUMNS = 20_000
MAX_POOL_CELLS = 100_000_000

Term = tuple[str, ...]  # the factors of a product, as formula text; () is the intercept


@dataclass(frozen=True)
class Factor:
    """A factor's (columns, rows) values; a category has a column per level but the first."""

    columns: np.ndarray
    categorical: bool


def terms_of(formula: Formula) -> list[Term]:
    """The terms of a right side, other than its intercept."""
    if "1" not in map(str, formula.terms):
        raise InputError(f"A searched model has an intercept. Do not remove it: {formula.text!r}.")
    return [
        tuple(formula.source(_standing_alone(factor.expr)) for factor in term.factors)
        for term in formula.terms
        if str(term) != "1"
    ]


def _standing_alone(code: str) -> str:
    whole = isinstance(ast.parse(code, mode="eval").body, ast.Name | ast.Call)
    return code if whole else f"I({code})"


def factors_of(design: Design, names: Sequence[str], rows: np.ndarray) -> dict[str, Factor]:
    """Split the design of the main effects `names` into its factors."""
    factors = {}
    for name, term in zip(names, list(design.formula.terms)[1:], strict=True):
        columns = design.matrix[np.ix_(rows, design.spec.term_indices[term])].T
        factors[name] = Factor(columns, term.factors[0] in design.spec.factor_contrasts)
    return factors


def widen(
    terms: Sequence[Term], factors: dict[str, Factor], interactions: bool, squares: bool
) -> list[Term]:
    """Add the products of pairs of main effects, and squares (which join `factors`)."""
    mains = [term[0] for term in terms if len(term) == 1 and len(factors[term[0]].columns)]
    wider = [*terms, *(combinations(mains, 2) if interactions else ())]
    for name in mains if squares else ():
        columns = factors[name].columns
        if len(columns) == 1 and len(np.unique(columns)) > 2:
            factors[f"I({name}**2)"] = Factor(columns**2, categorical=False)
            wider.append((f"I({name}**2)",))
    return with_needs(wider, factors)


def with_needs(terms: Iterable[Term], factors: dict[str, Factor]) -> list[Term]:
    """The distinct terms, each after those that it needs."""
    distinct: dict[frozenset[str], Term] = {}
    for term in terms:
        for part in (*_needs(term, factors), term):
            distinct.setdefault(frozenset(part), part)
    return list(distinct.values())


class Pool:
    """Terms sorted by width, with their standardised `columns` (columns, rows) side by side.

    Term 0 is the intercept. `needs` has a row (term, a term that it needs) for each such pair.
    """

    def __init__(self, terms: Iterable[Term], factors: dict[str, Factor], rows: int) -> None:
        width = {term: prod(len(factors[name].columns) for name in term) for term in [(), *terms]}
        total = sum(width.values())
        if total > MAX_POOL_COLUMNS or total * rows > MAX_POOL_CELLS:
            raise InputError(
                f"The candidates and their products make {total:,} columns on {rows:,} rows. The "
                f"limits are {MAX_POOL_COLUMNS:,} columns and {MAX_POOL_CELLS:,} cells. Use fewer "
                "candidates or categories, or interactions=False."
            )
        self.terms = sorted((term for term in width if width[term]), key=width.__getitem__)
        self.starts = np.cumsum([0, *(width[term] for term in self.terms)])
        self.columns = np.ones((total, rows))
        for k, term in enumerate(self.terms[1:], 1):
            self.columns[self.starts[k] : self.starts[k + 1]] = _standardised(term, factors)
        number = {frozenset(term): k for k, term in enumerate(self.terms)}
        needs = [
            (k, number[frozenset(part)])
            for k, term in enumerate(self.terms)
            for part in _needs(term, factors)
        ]
        self.needs = np.array(needs, dtype=np.intp).reshape(-1, 2)

    def columns_of(self, model: Iterable[int]) -> np.ndarray:
        return np.concatenate([np.arange(*self.starts[k : k + 2]) for k in sorted(model)])

    def unsupported(self, model: Iterable[int]) -> np.ndarray:
        """The terms that need one which this model lacks."""
        return self.needs[~np.isin(self.needs[:, 1], list(model)), 0]

    def groups(self) -> Iterator[np.ndarray]:
        """The columns of each run of equally wide terms, as (terms, width)."""
        at = 0
        for width, run in groupby(np.diff(self.starts)):
            size = width * len(list(run))
            yield np.arange(at, at + size).reshape(-1, width)
            at += size


def _needs(term: Term, factors: dict[str, Factor]) -> list[Term]:
    """What is left of a product when some of its categories are taken out."""
    choices = [((), (name,)) if factors[name].categorical else ((name,),) for name in term]
    parts = [sum(choice, ()) for choice in product(*choices)]
    return [part for part in parts if part and part != term]


def _standardised(term: Term, factors: dict[str, Factor]) -> np.ndarray:
    """A product's columns, centred and scaled. A constant one is zero, so it can never enter."""
    block = reduce(
        lambda left, right: (left[:, None] * right).reshape(-1, left.shape[-1]),
        (factors[name].columns for name in term),
    )
    varies = np.ptp(block, axis=1, keepdims=True) > 1e-12 * np.abs(block).max(axis=1, keepdims=True)
    spread = np.where(varies, block.std(axis=1, keepdims=True), np.inf)
    return (block - block.mean(axis=1, keepdims=True)) / spread

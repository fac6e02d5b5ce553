"""One fitted set of weights on the user's data, and its diagnostics."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from longcausal.data.formula import Formula
from longcausal.data.panel import Panel
from longcausal.weights.fitting import GridDesign, refuse_failure
from longcausal.weights.grid import GridWeights, effective_sample_size, shift
from longcausal.weights.methods.normal import NormalDensity
from longcausal.weights.propensity import DIRECT, POPULATIONS
from longcausal.weights.recipe import FittedRecipe, Recipe


@dataclass(frozen=True)
class Numerator:
    """A numerator's formula and `terms`, and any option that splits it by visit or by history."""

    formula: Formula
    terms: Sequence[str]
    by_visit: str = ""
    by_history: str = ""


@dataclass(frozen=True, eq=False)
class Component:
    """Weights of one `kind` ("treatment" or "dropout"), fitted when created.

    Grids are (visits, units). `defined` is false where missing data leave no weight, `at_risk`
    marks the cells that the models saw, and `groups` labels the codes of `response` whose rows
    should resemble everyone at risk once weighted. A weighted model must hold what the `numerator`
    depends on. If `panel` is one row a subject of a longer table, that is the `table`. A continuous
    treatment has no groups, and its `response` holds amounts.
    """

    kind: str
    panel: Panel
    recipe: Recipe
    grid: GridDesign
    response: np.ndarray
    at_risk: np.ndarray
    defined: np.ndarray
    groups: dict[int, Any]
    numerator: Numerator | None = None
    remarks: Sequence[str] = ()
    table: Panel | None = None
    # Dropout weights whose formula has a column that marks censoring on its left.
    indicator: bool = False

    def __post_init__(self) -> None:
        if self.recipe.numerator is not None and self.fitted.numerator is not None:
            refuse_failure(self.recipe.numerator, self.fitted.numerator)
        refuse_failure(self.recipe.denominator, self.fitted.denominator, self.fitted.stabiliser)

    def __getstate__(self) -> dict[str, Any]:
        """The fit holds closures, which cannot be pickled; it is made again when it is needed."""
        return {field.name: getattr(self, field.name) for field in fields(self)}

    @cached_property
    def fitted(self) -> FittedRecipe:
        return self.recipe.fit()

    @cached_property
    def weights(self) -> GridWeights:
        return self.recipe.weights(self.fitted)

    @property
    def usable(self) -> np.ndarray:
        """`defined`, moved as the weights are by `delay` and `level`."""
        usable = shift(self.defined[None], self.recipe.delay, True)[0]
        return (
            np.broadcast_to(usable[-1], usable.shape) if self.recipe.level == "subject" else usable
        )

    @property
    def continuous(self) -> bool:
        return isinstance(self.recipe.denominator, NormalDensity)

    @property
    def estimand(self) -> str:
        return self.recipe.denominator.estimand

    @property
    def description(self) -> str:
        form = "unstabilised" if self.recipe.numerator is None else "stabilised"
        method = "normal densities" if self.continuous else self.recipe.denominator.method.upper()
        form = f"for {POPULATIONS[self.estimand]}" if self.estimand in POPULATIONS else form
        return f"{self.kind} weights from {self.grid.design.formula.text!r} ({method}, {form})"

    @cached_property
    def probabilities(self) -> np.ndarray:
        """The fitted probability of each cell's response; 1 where no model applied."""
        model = self.recipe.denominator
        grid = np.ones(self.defined.size)
        for piece, coef in zip(model.pieces, self.fitted.denominator.coefs, strict=True):
            applies = model.weighted(piece)[0]
            grid[np.asarray(piece.cells)[applies]] *= model.probability(piece, coef)[0, applies]
        return grid.reshape(self.defined.shape)

    @cached_property
    def truncated(self) -> tuple[np.ndarray, np.ndarray]:
        """The cells whose probability was clipped, and those whose weight was capped."""
        truncation, p = self.recipe.truncation, self.probabilities
        used = self.recipe.by_visit(self.fitted).values[0]
        uncapped = self.recipe.by_visit(self.fitted, replace(truncation, cap=None)).values[0]
        clipped = (np.minimum(p, 1 - p) < (truncation.clip or 0)) & (p < 1) & (used > 0)
        return clipped & self.defined, (uncapped > used) & self.defined

    @property
    def weight_changed(self) -> float:
        """The share of the summed weights that clip and cap change."""
        truncation = self.recipe.truncation
        if not (truncation.clip or truncation.cap):
            return 0.0
        whole = self.recipe.weights(self.fitted, replace(truncation, clip=None, cap=None)).values[0]
        moved = np.abs(self.weights.values[0] - whole)
        return float(moved[self.usable].sum() / whole[self.usable].sum())

    @property
    def notes(self) -> list[str]:
        notes = [*self.remarks, *self.recipe.denominator.notes(self.fitted.denominator)]
        truncation = self.recipe.truncation
        if truncation.clip:
            count = self.truncated[0].sum()
            notes.append(f"{count:,} probabilities were clipped at {truncation.clip:g}.")
        if truncation.cap:
            notes.append(f"{self.truncated[1].sum():,} weights were capped at {truncation.cap:g}.")
        for index in self.fitted.denominator.penalties:
            label = self.recipe.denominator.pieces[index].label
            notes.append(
                f"The {label} has no exact solution: ridge={self.recipe.ridge:g} was used."
            )
        return notes

    def balance(self, net_of_numerator: bool = False) -> pd.DataFrame:
        """A numerator leaves the groups apart on its terms, and on all that goes with them.
        `net_of_numerator` takes out each visit's own factor of it, so that a right model
        balances. Of a continuous treatment, it takes out the numerator's mean instead."""
        weights = self.recipe.by_visit(self.fitted).values
        previous, weights, amounts = shift(weights, 1, 1.0)[0], weights[0], self.response
        if net_of_numerator and isinstance(self.recipe.numerator, NormalDensity):
            amounts = amounts - self.recipe.numerator.on_grid(self.fitted.numerator)[0]
        elif net_of_numerator and (stabiliser := self.fitted.stabiliser) is not None:
            weights = weights * (shift(stabiliser.values, 1, 1.0) / stabiliser.values)[0]
        terms = np.array(self.grid.design.names)
        stabilised = self.numerator.terms if self.numerator else ()
        tables, treated = [], self.estimand == "att"
        for visit, time in enumerate(self.panel.times):
            rows = self.at_risk[visit] & (previous[visit] > 0)
            values = self.grid.matrix[visit, rows]
            if not rows.any():
                continue
            shown = (np.ptp(values, axis=0) > 0) & ~np.isin(terms, stabilised)
            if self.continuous:
                name = self.grid.design.formula.response_column
                table = {"weights": self.kind, "time": time, "group": f"correlation with {name}"}
                found = _correlations(amounts[visit, rows], values[:, shown], weights[visit, rows])
                tables.append(pd.DataFrame(table | {"term": terms[shown]} | found))
                continue
            aim = self.response[visit, rows] == 1 if treated else np.ones(rows.sum(), dtype=bool)
            values = values[:, shown] / _spread(values[:, shown], aim)
            target = np.average(values[aim], axis=0, weights=previous[visit, rows][aim])
            unweighted = values[aim].mean(axis=0)
            if self.estimand == "ato":  # that population is the weighted sample itself
                target = unweighted = np.average(values, axis=0, weights=weights[visit, rows])
            for code, group in self.groups.items():
                member = (self.response[visit, rows] == code) & (weights[visit, rows] > 0)
                if not member.any() or member.all():
                    continue
                weight = weights[visit, rows][member]
                table = {"weights": self.kind, "time": time, "group": str(group)}
                table["term"] = terms[shown]
                table["smd_before"] = values[member].mean(axis=0) - unweighted
                table["smd_after"] = weight @ values[member] / weight.sum() - target
                table |= {"n": member.sum(), "ess": float(effective_sample_size(weight))}
                tables.append(pd.DataFrame(table))
        columns = ["weights", "time", "group", "term", "smd_before", "smd_after", "n", "ess"]
        return pd.concat(tables, ignore_index=True) if tables else pd.DataFrame(columns=columns)

    def overlap(self) -> pd.DataFrame:
        visit, unit = np.nonzero(self.at_risk)
        codes = self.response[visit, unit]
        shown = np.isin(codes, list(self.groups)) & (self.recipe.denominator.method not in DIRECT)
        if self.recipe.keep is not None:
            shown &= self.recipe.keep[0, visit, unit]
        return pd.DataFrame(
            {
                "weights": self.kind,
                "time": self.panel.times[visit[shown]],
                "group": pd.Series(codes[shown].astype(int)).map(self.groups).astype(str),
                "probability": self.probabilities[visit, unit][shown],
            }
        )


def _correlations(amounts: np.ndarray, values: np.ndarray, weights: np.ndarray) -> dict[str, Any]:
    """A correlation is a term's standardised difference per standard deviation of treatment, so it
    takes the same columns of the balance table."""

    def under(weights: np.ndarray) -> np.ndarray:
        centred = np.column_stack([amounts, values])
        centred -= np.average(centred, axis=0, weights=weights)
        lengths = np.maximum(np.sqrt(weights @ centred**2), 1e-150)
        return (weights * centred[:, 0]) @ centred[:, 1:] / (lengths[0] * lengths[1:])

    return {
        "smd_before": under(np.ones(len(weights))),
        "smd_after": under(weights),
        "n": len(weights),
        "ess": float(effective_sample_size(weights)),
    }


def _spread(values: np.ndarray, target: np.ndarray) -> np.ndarray:
    """Each column's standard deviation in the target rows, or in all if it is constant there."""
    own, overall = (v.std(axis=0, ddof=int(len(v) > 1)) for v in (values[target], values))
    return np.where(np.ptp(values[target], axis=0) > 0, own, overall)

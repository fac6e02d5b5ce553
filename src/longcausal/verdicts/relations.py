"""Print against print: what must hold among a paper's own numbers, whatever its data were."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from itertools import product
from math import sqrt
from typing import NamedTuple

import pandas as pd
from scipy.special import ndtr

from longcausal.verdicts.evidence import ROUNDING, Cell, Printed
from longcausal.verdicts.listed import parsed

COLUMNS = [*Cell._fields, "relation", "printed", "low", "high", "consistent"]


class Relation(NamedTuple):
    """`cell` equals `formula` of the `inputs`, or with `at_least` is not below it.

    The formula must be monotone in each input on either side of zero.
    """

    words: str
    cell: Cell
    inputs: Sequence[Cell]
    formula: Callable[..., float]
    at_least: bool = False


Relations = Callable[[Cell], Iterable[Relation]]


def usual_relations(cell: Cell, replicates: int) -> Iterator[Relation]:
    """Those that the names of the statistics imply, in any paper."""

    def beside(*statistics: str) -> list[Cell]:
        return [cell._replace(statistic=name) for name in statistics]

    if cell.statistic == "rmse":
        yield Relation(
            "An RMSE follows from the bias and the standard deviation.",
            cell,
            beside("bias", "mcsd"),
            lambda bias, sd: sqrt(bias**2 + sd**2 * (replicates - 1) / replicates),
        )
    if cell.statistic.endswith("mse") and not cell.statistic.endswith("rmse"):
        words = "A mean squared error is at least the squared bias."
        bias = beside(cell.statistic.replace("mse", "bias"))
        yield Relation(words, cell, bias, lambda bias: bias**2, at_least=True)
    if cell.statistic == "p":
        words = "A p-value follows from the estimate and its standard error."
        yield Relation(words, cell, beside("estimate", "se"), lambda b, se: 2 * ndtr(-abs(b) / se))
    if cell.statistic == "estimate":
        words = "An estimate lies in the middle of its interval."
        yield Relation(words, cell, beside("conf_low", "conf_high"), lambda a, b: (a + b) / 2)
    if (cell.term, cell.statistic) == ("difference", "estimate"):
        words = "An effect is the difference of its two means."
        means = [cell._replace(term=term) for term in ("always", "never")]
        yield Relation(words, cell, means, lambda always, never: always - never)


def _extremes(number: Printed) -> list[float]:
    """The ends of what rounds to a printed number, and zero if that lies between them."""
    low, high = number.value - number.unit / 2, number.value + number.unit / 2
    return [low, high, *([0.0] if low < 0 < high else [])]


def _check(relation: Relation, numbers: Mapping[Cell, Printed]) -> tuple[float, float, bool]:
    corners = product(*(_extremes(numbers[cell]) for cell in relation.inputs))
    implied = [float(relation.formula(*corner)) for corner in corners]
    low, high = min(implied), float("inf") if relation.at_least else max(implied)
    own = _extremes(numbers[relation.cell])
    return low, high, low - ROUNDING <= max(own) and min(own) <= high + ROUNDING


def against_itself(
    printed: pd.DataFrame, replicates: int, further: Relations | None = None
) -> pd.DataFrame:
    """A row for each relation whose numbers are all in print, with the range that it implies."""
    numbers, rows = parsed(printed), []
    for cell, text in zip(numbers, printed["printed"], strict=True):
        for relation in (*usual_relations(cell, replicates), *(further(cell) if further else ())):
            if all(other in numbers for other in relation.inputs):
                rows.append((*cell, relation.words, text, *_check(relation, numbers)))
    return pd.DataFrame(rows, columns=COLUMNS)

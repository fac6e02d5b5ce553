"""What must hold among the printed numbers."""

from collections.abc import Iterator

from longcausal.papers.cho2013.designs import INDEPENDENCE
from longcausal.verdicts.evidence import Cell
from longcausal.verdicts.relations import Relation


def relations(cell: Cell) -> Iterator[Relation]:
    if cell.statistic == "sre" and cell.estimator != INDEPENDENCE:
        own = cell._replace(statistic="mse")
        yield Relation(
            "A relative efficiency is the ratio of two mean squared errors.",
            cell,
            [own._replace(estimator=INDEPENDENCE), own],
            lambda independence, qif: independence / qif,
        )
    if cell.statistic == "mse":
        yield Relation(
            "A mean squared error is at least the sum of the squared biases.",
            cell,
            [cell._replace(term=term, statistic="bias") for term in ("intercept", "x")],
            lambda intercept, slope: intercept**2 + slope**2,
            at_least=True,
        )

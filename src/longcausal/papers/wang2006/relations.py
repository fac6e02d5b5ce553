"""What must hold among the printed numbers of the application."""

from collections.abc import Iterator
from operator import sub, truediv

from longcausal.verdicts.evidence import Cell
from longcausal.verdicts.relations import Relation

ESTIMATES_OF = {"6": "5", "8": "7"}


def relations(cell: Cell) -> Iterator[Relation]:
    if cell.table not in ESTIMATES_OF:
        return
    truth = cell._replace(table=ESTIMATES_OF[cell.table], estimator="gcomp", statistic="estimate")
    if cell.statistic == "deb_bias":
        words = "A bias is the mean of the draws minus the G-computation estimate."
        yield Relation(words, cell, [cell._replace(statistic="bootstrap_mean"), truth], sub)
    if cell.statistic == "relative_bias":
        words = "A relative bias is the bias over the G-computation estimate."
        yield Relation(words, cell, [cell._replace(statistic="deb_bias"), truth], truediv)

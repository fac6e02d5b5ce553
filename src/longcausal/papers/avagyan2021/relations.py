"""What must hold among this paper's printed numbers, beyond the usual."""

from collections.abc import Iterator

from longcausal.papers.avagyan2021.claims import twin
from longcausal.verdicts.evidence import Cell
from longcausal.verdicts.relations import Relation


def relations(cell: Cell) -> Iterator[Relation]:
    if other := twin(cell):
        words = "SEAVE weights average one, so IPW and SB-IPW give the same number."
        yield Relation(words, cell, [other], lambda value: value)
    if (cell.table, cell.statistic) == ("5", "rmse"):  # the other tables print the SD as well
        bias = cell._replace(statistic="bias")
        yield Relation(
            "An RMSE is at least the size of the bias.", cell, [bias], abs, at_least=True
        )

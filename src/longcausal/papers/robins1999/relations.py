"""What the paper's text says of its own numbers."""

from collections.abc import Iterator

from longcausal.verdicts.evidence import Cell
from longcausal.verdicts.relations import Relation

REPEATS = {
    "model=25-26": "The text says that allowing for severity changes none of three digits.",
    "model=19;order=reversed": "The text says that the order within a day changes no digit.",
}


def relations(cell: Cell) -> Iterator[Relation]:
    if cell.setting in REPEATS:
        original = cell._replace(setting="model=19")
        yield Relation(REPEATS[cell.setting], cell, [original], lambda value: value)

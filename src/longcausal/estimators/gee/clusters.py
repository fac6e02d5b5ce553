"""How a GEE's rows are laid out: subjects of like size together, in cache-sized blocks."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from longcausal.core.linalg import blocks

# Larger subjects are padded to a few widths, so that many sizes do not make many blocks.
EXACT_WIDTHS = 12
WIDTH_RATIO = 1.25


@dataclass(frozen=True, eq=False)
class Block:
    """A (slots, subjects) rectangle of cells. A subject fills the leading slots, in time order.

    `visit_of` is each cell's visit, as (slots, subjects), or as (slots, 1) where all agree.
    Padding has the visit after the last one.
    """

    cells: slice
    slots: int
    visit_of: np.ndarray

    def view(self, values: np.ndarray) -> np.ndarray:
        """The block's part of (..., cells) values, as (..., slots, subjects)."""
        return values[..., self.cells].reshape(*values.shape[:-1], self.slots, -1)

    def on_schedule(self, values: np.ndarray, visits: int) -> np.ndarray:
        """Move (batch, slots, subjects) values from their slots to their visits."""
        grid = np.zeros((len(values), visits + 1, values.shape[-1]))
        if self.visit_of.shape[1] == 1:
            grid[:, self.visit_of[:, 0]] = values
        else:
            grid[:, self.visit_of, np.arange(values.shape[-1])] = values
        return grid[:, :visits]

    @cached_property
    def patterns(self) -> tuple[np.ndarray, np.ndarray]:
        """The distinct sets of visits (patterns, slots), and each subject's pattern."""
        found, pattern = np.unique(self.visit_of.T, axis=0, return_inverse=True)
        return found, pattern.ravel()


@dataclass(frozen=True, eq=False)
class Clusters:
    """Blocks that tile an axis of cells, on a schedule of `visits`."""

    blocks: Sequence[Block]
    visits: int

    @classmethod
    def grid(cls, visits: int, subjects: int) -> "Clusters":
        """Every subject at every visit, in the order of `GridWeights`: visit * subjects + unit."""
        return cls([Block(slice(0, visits * subjects), visits, np.arange(visits)[:, None])], visits)


@dataclass(frozen=True, eq=False)
class Arrangement:
    """Where the rows of a table went.

    `row` is each cell's row; padding repeats a row of its subject and is not `present`.
    `subjects` lists the subjects in the order in which the blocks hold them.
    """

    clusters: Clusters
    row: np.ndarray
    present: np.ndarray
    subjects: np.ndarray


def arrange(subject: np.ndarray, visit: np.ndarray, rows: np.ndarray, visits: int) -> Arrangement:
    """Lay out the `rows` (a mask) of a table, given each row's subject and visit."""
    order = np.flatnonzero(rows)
    owner = subject[order]
    size, place = np.bincount(owner), owner * visits + visit[order]
    if (place[1:] < place[:-1]).any():
        order = order[np.argsort(place, kind="stable")]
    first = np.cumsum(size) - size
    width = _widths(size)
    made, cells, present, subjects, start = [], [], [], [], 0
    for slots in np.unique(width[size > 0]).tolist():
        alike, slot = np.flatnonzero(width == slots), np.arange(slots)[:, None]
        for part in blocks(len(alike), slots):
            who = alike[part]
            filled = slot < size[who]
            row = order[first[who] + slot * filled]
            visit_of = np.where(filled, visit[row], visits)
            shared = (visit_of == visit_of[:, :1]).all()
            made.append(
                Block(
                    slice(start, start + row.size), slots, visit_of[:, :1] if shared else visit_of
                )
            )
            start += row.size
            cells.append(row.ravel())
            present.append(filled.ravel())
            subjects.append(who)
    return Arrangement(Clusters(made, visits), *map(np.concatenate, (cells, present, subjects)))


def _widths(size: np.ndarray) -> np.ndarray:
    width, large = size.copy(), size > EXACT_WIDTHS
    steps = np.ceil(np.log(size[large]) / np.log(WIDTH_RATIO))
    width[large] = np.clip(np.ceil(WIDTH_RATIO**steps), size[large], size.max())
    return width

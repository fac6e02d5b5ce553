"""A GEE's compiled passes over one block, whose arrays are (batch, slots, subjects).

Subjects are taken a tile at a time, so D and L R^-1 E D never leave the processor's nearest cache.
The order of each sum depends on the block's slots and subjects alone.
"""

from collections.abc import Callable, Sequence
from functools import cache

import numpy as np

from longcausal.core.compiled.grids import LANES, BySlot, Grids, add_products, of_member
from longcausal.core.compiled.language import (
    ADDRESS,
    WHOLE,
    Program,
    Variable,
    at_most,
    multiply_add,
)
from longcausal.core.compiled.machine import address, load
from longcausal.estimators.gee.inverses import Inverse, Within

TILE_CELLS = 256


def sum_of_squares(residual: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Each member's sum of w r^2."""
    _, slots, subjects = residual.shape
    grids = Grids([residual, weights], [(slots, subjects)] * 2)
    found = np.empty(grids.size)
    _sum_of_squares()(grids.size, slots * subjects, address(found), *grids.arguments)
    return found


@cache
def _sum_of_squares() -> Callable[..., None]:
    program = Program([*[WHOLE] * 2, ADDRESS, *[ADDRESS, WHOLE] * 2])
    size, cells, found, *arrays = program.arguments
    with program.loop(0, size) as member:
        starts, total = of_member(arrays, member), Variable(program.zeros(LANES))
        for run in program.runs(cells, LANES):
            residual, weight = map(run.read, starts)
            total.value = multiply_add(residual * residual, weight, total.value)
        found.at(member).write(total.value.sum())
    return load(program)


def over_pairs(residual: np.ndarray, early: np.ndarray, late: np.ndarray) -> np.ndarray:
    """(2, batch) sums over subjects and j < k, of early_j late_k with and without r_j r_k."""
    _, slots, subjects = residual.shape
    grids = Grids([residual, early, late], [(slots, subjects)] * 3)
    found = np.empty((2, grids.size))
    _over_pairs()(grids.size, slots, subjects, address(found), *grids.arguments)
    return found


@cache
def _over_pairs() -> Callable[..., None]:
    program = Program([*[WHOLE] * 3, ADDRESS, *[ADDRESS, WHOLE] * 3])
    size, slots, subjects, found, *arrays = program.arguments
    with program.loop(0, size) as member:
        starts = of_member(arrays, member)
        products, weights = (Variable(program.zeros(LANES)) for _ in range(2))
        for run in program.runs(subjects, LANES):
            residual, early, late = (BySlot(run, start, subjects) for start in starts)
            residuals_before, weights_before = (Variable(program.zeros(LANES)) for _ in range(2))
            with program.loop(0, slots) as slot:
                products.value += residuals_before.value * (late[slot] * residual[slot])
                weights.value += weights_before.value * late[slot]
                residuals_before.value += early[slot] * residual[slot]
                weights_before.value += early[slot]
        found.at(member).write(products.value.sum())
        found.at(size + member).write(weights.value.sum())
    return load(program)


def equation_sums(
    inverse: type[Inverse],
    numbers: np.ndarray,
    design: np.ndarray,
    cells: Sequence[np.ndarray],
    detailed: bool = False,
    both_sides: bool = False,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The sum of D' E R^-1 L [D r] over subjects, as (batch, terms, terms + 1).

    `design` is (batch, terms, slots, subjects), and D is that times the gain where present.
    `cells` are the gain, the residual r, what is present, E and L. The `numbers` that `inverse`
    reads are (batch, count, subjects), or (batch, count, 1) if the subjects share them.

    If `detailed`, the other results are the equation's terms by subject (batch, terms, subjects)
    and by cell, shaped as the design. A cell has the term of its L, or with `both_sides` the
    mean of that and the term of its E.
    """
    _, terms, slots, subjects = design.shape
    shared = numbers.shape[-1] == 1
    shapes = [(terms, slots, subjects), (inverse.count(slots), 1 if shared else subjects)]
    grids = Grids([design, numbers, *cells], [*shapes, *[(slots, subjects)] * 5])
    sums, kept = np.zeros((grids.size, terms, terms + 1)), grids.size if detailed else 0
    by_subject, by_cell = np.empty((kept, terms, subjects)), np.empty((kept, *shapes[0]))
    tile = max(TILE_CELLS // max(slots, 1) & -LANES, LANES)
    # Rows of the scratch start on a cache line, and not a power of two apart.
    step = (min(tile, subjects) * slots + 2 * LANES - 1) & -LANES
    scratch = np.empty((2 * terms + 2) * step + LANES)
    _equation_sums(inverse, shared)(
        *(grids.size, terms, slots, subjects, tile, step, grids.arrays[0].strides[1] // 8),
        *(detailed, both_sides, (address(scratch) + 63) & -64),
        *map(address, (sums, by_subject, by_cell)),
        *grids.arguments,
    )
    return sums, by_subject, by_cell


@cache
def _equation_sums(inverse: type[Inverse], shared: bool) -> Callable[..., None]:
    program = Program([*[WHOLE] * 9, *[ADDRESS] * 4, *[ADDRESS, WHOLE] * 7])
    size, terms, slots, subjects, tile, step, term_step = program.arguments[:7]
    detailed, both_sides, lefts, sums, by_subject, by_cell, *arrays = program.arguments[7:]
    # The scratch holds L R^-1 E D, then D and r, then R^-1 L r.
    rights = lefts.at(terms * step)
    with program.loop(0, size) as member, program.loop(0, subjects, tile) as first:
        design, numbers, *cells = of_member(arrays, member)
        width = at_most(subjects - first, tile)
        for run in program.runs(width, LANES):
            gain, residual, present, early, late = (
                BySlot(run, start.at(first), subjects) for start in cells
            )
            own = numbers if shared else BySlot(run, numbers.at(first), subjects)
            solve = inverse.solver(Within(program, slots, present, own))
            copied, solved = (BySlot(run, rights.at((terms + k) * step), width) for k in (0, 1))
            with program.loop(0, slots) as slot:
                copied[slot] = residual[slot]
            with program.when(both_sides.differs(0)):
                with program.loop(0, slots) as slot:
                    solved[slot] = late[slot] * residual[slot]
                solve(solved)

            with program.loop(0, terms) as term:
                column = BySlot(run, design.at(term * term_step + first), subjects)
                left, slope = (BySlot(run, side.at(term * step), width) for side in (lefts, rights))
                with program.loop(0, slots) as slot:
                    slope[slot] = value = column[slot] * (gain[slot] * present[slot])
                    left[slot] = value * early[slot]
                solve(left)
                with program.loop(0, slots) as slot:
                    left[slot] *= late[slot]

                with program.when(detailed.differs(0)):
                    row, total = (member * terms + term) * subjects, Variable(program.zeros(LANES))
                    share = BySlot(run, by_cell.at(row * slots + first), subjects)
                    with program.loop(0, slots) as slot:
                        share[slot] = value = left[slot] * residual[slot]
                        total.value += value
                        with program.when(both_sides.differs(0)):
                            inner = slope[slot] * early[slot]
                            share[slot] = 0.5 * multiply_add(inner, solved[slot], value)
                    run.write(by_subject.at(row + first), total.value)
        found = sums.at(member * terms * (terms + 1))
        add_products(found, lefts, terms, rights, terms + 1, width * slots, step)
    return load(program)

"""Apply a compiled formula to every element of some arrays."""

from collections.abc import Callable, Sequence
from functools import cache

import numpy as np

from longcausal.core.compiled.language import ADDRESS, WHOLE, Program, Value
from longcausal.core.compiled.machine import address, load

LANES = 8
Elementwise = Callable[..., Value | Sequence[Value]]


@cache
def _kernel(formula: Elementwise, inputs: int, outputs: int) -> Callable[..., None]:
    program = Program([WHOLE, *[ADDRESS] * (inputs + outputs)])
    size, *arrays = program.arguments
    for run in program.runs(size, LANES):
        found = formula(*map(run.read, arrays[:inputs]))
        values = [found] if isinstance(found, Value) else found
        for array, value in zip(arrays[inputs:], values, strict=True):
            run.write(array, value)
    return load(program)


def evaluate(formula: Elementwise, *arrays: np.ndarray, outputs: int = 1) -> list[np.ndarray]:
    """The formula's results, for arrays that broadcast together."""
    spread = np.broadcast_arrays(*arrays) if len(set(map(np.shape, arrays))) > 1 else arrays
    inputs = [np.asarray(array, dtype=float, order="C") for array in spread]
    found = [np.empty(inputs[0].shape) for _ in range(outputs)]
    addresses = map(address, (*inputs, *found))
    _kernel(formula, len(inputs), outputs)(inputs[0].size, *addresses)
    return found

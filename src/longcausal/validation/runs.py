"""What one run of a call gave its user, and a batch of runs as a study's estimates."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from longcausal.core.status import Status
from longcausal.simulation.scenarios import Estimates

_NUMBERS = ("std_error", "conf_low", "conf_high")
# The further columns of the replicate-level table. Each warning has a line of its own.
DETAILS = pa.schema(
    dict.fromkeys(_NUMBERS, pa.float64()) | dict.fromkeys(("warnings", "refusal"), pa.string())
)
# How a `refusal` begins where the call failed with an error that is not one of the library's.
CRASH = "longcausal itself failed"


@dataclass(frozen=True)
class Run:
    """`numbers` has an estimate, standard error and two limits for each term, and `warnings`
    each term's text. A refused run has neither."""

    numbers: np.ndarray | float = np.nan
    warnings: Sequence[str] | str = ""
    refusal: str = ""


def as_estimates(estimator: str, truth: Mapping[str, float], runs: Sequence[Run]) -> Estimates:
    terms = len(truth)
    numbers = np.array([np.broadcast_to(run.numbers, (terms, 4)) for run in runs])
    texts = [np.broadcast_to(np.array(run.warnings, dtype=object), terms) for run in runs]
    refusals = np.array([run.refusal for run in runs], dtype=object)
    details = {name: numbers[..., k + 1] for k, name in enumerate(_NUMBERS)}
    return Estimates(
        estimator,
        list(truth),
        numbers[..., 0],
        list(truth.values()),
        np.where(refusals == "", Status.OK, Status.NOT_CONVERGED),
        details=details | {"warnings": np.array(texts), "refusal": refusals[:, None]},
    )

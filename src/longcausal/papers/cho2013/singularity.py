"""Whether the covariance of the QIF's four moments can be inverted, worked out from its formula."""

from itertools import product

import numpy as np
import pandas as pd

from longcausal.core.streams import stream
from longcausal.papers.cho2013.designs import BASES, PRINTED_RHO, SIZES, VISITS, draw
from longcausal.pipeline.context import Context
from longcausal.simulation.scenarios import Arrays


def moment_correlation(arrays: Arrays, corr: str) -> np.ndarray:
    """C scaled to a unit diagonal, at the independence estimate. The intercept's are 0 and 2."""
    x, y = arrays["x"], arrays["y"]
    residuals = y - np.polyval(np.polyfit(x.ravel(), y.ravel(), 1), x)
    lags = np.abs(np.subtract.outer(*[np.arange(len(x))] * 2))
    mixed = (lags == 1 if corr == "ar1" else lags > 0) @ residuals
    moments = np.array([(term * r).sum(axis=0) for r in (residuals, mixed) for term in (1, x)])
    moments /= np.linalg.norm(moments, axis=1, keepdims=True)
    return moments @ moments.T


def ranks(context: Context) -> dict[str, pd.DataFrame]:
    rows = []
    for t, corr in product(VISITS, BASES):
        rng = stream(context.settings.seed, "cho2013", "ranks", t)
        matrix = moment_correlation(draw(rng, 1, PRINTED_RHO, SIZES[-1], t), corr)
        rank = np.linalg.matrix_rank(matrix, tol=1e-10)
        rows.append((corr, t, len(matrix), rank, matrix[0, 2]))
    return {"ranks": pd.DataFrame(rows, columns=["corr", "t", "moments", "rank", "correlation"])}

"""The paper's MSE, which sums both coefficients, and efficiency relative to independence."""

from collections.abc import Iterator

import pandas as pd

from longcausal.core.measures import Measure, mean
from longcausal.papers.cho2013.designs import INDEPENDENCE
from longcausal.simulation.measures import ratio_of_means


def measures(estimates: pd.DataFrame) -> Iterator[tuple[str, str, str, Measure]]:
    """A ratio uses the replicates in which both estimators have a result."""
    errors = estimates.assign(square=(estimates["estimate"] - estimates["truth"]) ** 2)
    squares = errors.pivot(index="replicate", columns=["term", "estimator"], values="square")
    for term, table in {"all": squares["intercept"] + squares["x"], "x": squares["x"]}.items():
        for estimator, column in table.items():
            if term == "all":
                yield estimator, term, "mse", mean(column.dropna().to_numpy())
            pair = table[[INDEPENDENCE, estimator]].dropna().to_numpy()
            yield estimator, term, "sre", ratio_of_means(*pair.T)

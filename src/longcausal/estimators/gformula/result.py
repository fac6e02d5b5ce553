"""The result of `gformula`: means, differences and ratios over time, and their tables."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from longcausal.core.sandwich import standard_errors
from longcausal.estimators.comparison import RegimeComparison, RegimeFit
from longcausal.estimators.gformula.engines import RegimeMeans


def over_time_table(comparison: RegimeComparison, result: RegimeMeans) -> pd.DataFrame:
    """A row for each time and term, with its simulation error."""
    jacobian = comparison.contrasts.jacobian(comparison.means)
    mc_error = standard_errors(np.abs(jacobian @ result.mc_cov @ jacobian.swapaxes(1, 2)))
    return comparison.over_time().assign(mc_error=mc_error.ravel())


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class GFormulaFit(RegimeFit):
    """The estimates at the last time. A ratio is tested against 1, and bounded on the log scale.

    `over_time` has them for every time, with `mc_error`, the part of `std_error` that is due to
    simulation. `engines` names each regime's engine. For an event, `restricted_mean` compares the
    mean times free of it, or where a competing event is allowed for, the mean times lost to it.
    Where they apply, `tables()` also holds "restricted_mean", "models", "natural_course",
    "random_intercepts" and "subjects".
    """

    engines: Mapping[str, str]

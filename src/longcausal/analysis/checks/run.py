"""Run the checks that apply to an analysis."""

import warnings
from collections.abc import Iterator

from longcausal.analysis.checks import marginal, weighting
from longcausal.analysis.checks.analysed import NOT_RUN, Analysed, Finding
from longcausal.analysis.wording import explain, for_spec
from longcausal.core.errors import LongcausalWarning

CHECKS = (
    (
        "Weights with a working correlation",
        "Tchetgen Tchetgen et al. 2012",
        marginal.weights_with_correlation,
    ),
    ("Dropout without weights", "Robins et al. 1995", marginal.unweighted_dropout),
    ("Feedback from outcome to exposure", "Robins et al. 1999", marginal.feedback),
    ("Time-varying covariates", "Cho and Dashnyam 2013", marginal.time_varying_covariates),
    ("Stability of the weights", "Avagyan and Vansteelandt 2021", weighting.unstable_weights),
    ("Positivity bias", "Wang et al. 2006", weighting.positivity),
)


def run_checks(analysed: Analysed) -> Iterator[Finding]:
    for name, source, check in CHECKS:
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", LongcausalWarning)  # of refits, not of the result
                judgement = check(analysed)
        except Exception as error:
            judgement = "note", f"{NOT_RUN} {explain(error)}"
        if judgement is not None:
            yield Finding(name, source, judgement[0], for_spec(judgement[1]))

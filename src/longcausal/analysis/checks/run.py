"""Run the checks that apply to an analysis."""

import warnings
from collections.abc import Iterator

from longcausal.analysis.checks import marginal, weighting
from longcausal.analysis.checks.subject import NOT_RUN, Finding, Subject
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


def run_checks(subject: Subject) -> Iterator[Finding]:
    for name, source, check in CHECKS:
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", LongcausalWarning)  # of refits, not of the result
                verdict = check(subject)
        except Exception as error:
            verdict = "note", f"{NOT_RUN} {explain(error)}"
        if verdict is not None:
            yield Finding(name, source, verdict[0], for_spec(verdict[1]))

"""Run the checks that apply to an analysis."""

from collections.abc import Iterator

from longcausal.analysis.checks import marginal, weighting
from longcausal.analysis.checks.subject import Finding, Subject
from longcausal.core.errors import LongcausalError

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
            verdict = check(subject)
        except LongcausalError as error:
            verdict = "note", f"This check could not be run. {error}"
        if verdict is not None:
            yield Finding(name, source, *verdict)

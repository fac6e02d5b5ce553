"""Quadratic inference functions on simulated cohorts."""

from collections.abc import Iterator

from longcausal.core.families import get_family
from longcausal.core.sandwich import standard_errors
from longcausal.estimators.qif.kernel import fit_qif
from longcausal.simulation.replicates import run_estimator
from longcausal.simulation.scenarios import Arrays, Estimates, Scenario


def estimate(scenario: Scenario, arrays: Arrays) -> Iterator[Estimates]:
    for model in scenario.models["qif"]:
        family = get_family(model.family)
        fit = fit_qif(*model.clusters(arrays), family, corr=model.corr, types=model.types)
        errors = standard_errors(fit.cov)
        yield Estimates(model.estimator, model.terms, fit.coef, model.truth, fit.status, errors)


if __name__ == "__main__":
    run_estimator(snakemake, estimate)

"""An estimator's public function, called as a user would, once for each kind of interval."""

import warnings
from collections.abc import Iterator

import pandas as pd

from longcausal.core.errors import LongcausalError, LongcausalWarning
from longcausal.simulation.replicates import run_estimator
from longcausal.simulation.scenarios import Arrays, Estimates, Scenario
from longcausal.validation.cells import VCOVS, CallInWorld, long_tables
from longcausal.validation.runs import CRASH, DETAILS, Run, as_estimates


def attempt(function, **options):
    """The call's result or else its refusal, and its warnings."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            result = function(**options)
        except LongcausalError as error:
            result = str(error)
        except MemoryError:
            raise
        except Exception as error:  # the report counts these apart from refusals
            result = f"{CRASH} ({error!r})."
    return result, [str(w.message) for w in caught if issubclass(w.category, LongcausalWarning)]


def runs_of(cell: CallInWorld, data: pd.DataFrame) -> Iterator[Run]:
    options, earlier = {"data": data, **cell.options}, []
    if cell.staying:
        options["weights"], earlier = attempt(cell.weights, data=data)
    fit, said = options.get("weights"), []
    refused = isinstance(fit, str)
    for vcov in VCOVS.values():
        # Where the jackknife is the default, one fit serves for both.
        if not refused and vcov.get("vcov") != cell.default_vcov:
            fit, said = attempt(cell.function, **options | vcov)
        if isinstance(fit, str):
            yield Run(refusal=fit)
        else:
            yield Run(cell.numbers(fit), "\n".join(dict.fromkeys(earlier + said)))


def estimate(scenario: Scenario, arrays: Arrays) -> Iterator[Estimates]:
    tables = list(long_tables(arrays))
    for cell in scenario.models["public_call"]:
        by_vcov = zip(*(runs_of(cell, data) for data in tables), strict=True)
        for vcov, runs in zip(VCOVS, by_vcov, strict=True):
            yield as_estimates(cell.estimator(vcov), cell.truth, runs)


if __name__ == "__main__":
    run_estimator(snakemake, estimate, DETAILS)

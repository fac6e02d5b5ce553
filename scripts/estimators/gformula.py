"""The g-formula's effect of always against never treating, with its delta-method error."""

from collections.abc import Iterator

import numpy as np

from longcausal.core import sandwich
from longcausal.core.status import Status
from longcausal.estimators.gformula.engines import Standardiser
from longcausal.models.histories.cohort import Population
from longcausal.models.histories.drawn import Histories
from longcausal.models.histories.walk import Route
from longcausal.simulation.replicates import run_estimator
from longcausal.simulation.scenarios import Arrays, Estimates, Scenario
from longcausal.simulation.targets.sustained import TERM

CONTRAST = np.array([-1.0, 1.0])


def estimate(scenario: Scenario, arrays: Arrays) -> Iterator[Estimates]:
    batch, _, subjects = arrays["y"].shape
    for target in scenario.models["gformula"]:
        model, (piece,) = target.model, target.model.all_pieces
        routes = {str(level): Route.to(["y"], model, model.regime(level)) for level in (0, 1)}
        everyone = np.arange(subjects), np.ones(subjects), {}
        drawn = Histories(model, arrays, Population(*everyone, {}), {})
        design = drawn.design(piece.terms)[:, piece.visit :].reshape(batch, -1, piece.width)
        outcome = arrays["y"][:, piece.visit :].reshape(batch, -1)
        likelihood = piece.regression.likelihood
        fit = likelihood.fit(design, outcome, np.ones_like(outcome), None)

        effect, error = np.full((2, batch, 1), np.nan)
        for member in np.flatnonzero(fit.status == Status.OK):
            coef, one = fit.coef[[member]], slice(member, member + 1)
            by_row = sandwich.influence(*likelihood.equations(design[one], outcome[one], coef))[0]
            starts = {name: arrays[name][member, :first] for name, first in model.first.items()}
            result = Standardiser(routes, "y", Population(*everyone, starts)).run(coef, True)
            shares = result.influence(by_row.reshape(-1, subjects, piece.size).sum(axis=0))
            effect[member] = CONTRAST @ result.average()[0, -1]
            error[member] = np.linalg.norm(CONTRAST @ shares[-1])
        yield Estimates("gformula", [TERM], effect, [target.truth], fit.status, error)


if __name__ == "__main__":
    run_estimator(snakemake, estimate)

"""The cells of each study."""

from dataclasses import replace

from longcausal.pipeline.plan import Settings
from longcausal.simulation.scenarios import Scenario
from longcausal.validation import calls
from longcausal.validation import regime_calls as regimes
from longcausal.validation.calls import changed, with_dropout_weights
from longcausal.validation.cells import CallInWorld, scenarios
from longcausal.validation.plan import REGIME_REPLICATES
from longcausal.validation.regime_calls import BRIEF, FULL, RULE, USUAL
from longcausal.validation.survival import SurvivalWorld as S
from longcausal.validation.worlds import Curved, Trial, Varied
from longcausal.validation.worlds import Sequential as L

COIN = None
_POINT = ("iptw", "gcomp", "dr")

# The cells in which the sandwich is known to cover too rarely get the most replicates.
INTERVAL_CELLS = [
    calls.weighted_gee(Trial(1000, dropout="strong"), "independence"),
    calls.qif(Trial(40)),
    calls.final_msm(L(0.5, 100), "mle"),
    calls.final_msm(L(1, 300), "mle"),
    calls.final_msm(L(1, 300), "seave"),
    calls.counterfactual_mean(L(0.5, 300), "mle"),
    calls.counterfactual_mean(L(0.5, 300), "seave"),
    calls.counterfactual_mean(L(0.5, 1000), "seave"),
    calls.counterfactual_mean(L(1, 1000), "mle"),
    calls.counterfactual_mean(L(1, 1000), "seave"),
]

FURTHER_CELLS = [
    calls.gee(Trial(40)),
    calls.gee(Trial(40, binary=True)),
    calls.gee(Trial(200, dropout="chance")),
    calls.weighted_gee(Trial(200, dropout="chance")),
    calls.weighted_gee(Trial(200, dropout="moderate"), "independence"),
    calls.weighted_gee(Trial(300, 6, "strong")),
    calls.qif(Trial(200, dropout="chance")),
    calls.point_msm(L(COIN, 200, 1), "iptw"),
    *(calls.point_msm(L(0.5, 40, 1), estimator) for estimator in _POINT),
    *(calls.point_msm(L(2, 300, 1), estimator) for estimator in ("iptw", "dr")),
    calls.repeated_msm(L(COIN, 200), "mle"),
    calls.repeated_msm(L(0.5, 300), "seave"),
    calls.repeated_msm(L(1, 300), "mle"),
    with_dropout_weights(calls.stabilised_msm(L(0.5, 300, dropout="moderate"))),
    calls.stabilised_msm(L(0.5, 1000, 10)),
    calls.counterfactual_mean(L(COIN, 300), "seave"),
    calls.counterfactual_mean(L(0.5, 100), "seave"),
    calls.counterfactual_mean(L(0.5, 1000, 6), "seave"),
    calls.gformula(L(0.5, 40)),
    calls.gformula(L(COIN, 200)),
    calls.gformula(L(1, 300, dropout="moderate")),
    calls.snmm(L(0.5, 40)),
    calls.snmm(L(COIN, 200)),
    calls.snmm(L(1, 300, 6)),
]

_MARKED, _ABSENT = S(0.5, 1000), S(0.5, 1000, censoring="absent")
_SMALL, _EVENT_TRIAL = S(1, 300), S(COIN, 400)
_LOST = L(0.5, 1000, dropout="moderate")

REGIME_AND_WEIGHT_CELLS = [
    regimes.weighted_risks(_ABSENT, "mle", (*FULL, RULE)),
    regimes.weighted_risks(_MARKED, "seave", USUAL, eliminate=True),
    regimes.compared_means(L(0.5, 1000), "mle"),
    regimes.gformula_risks(_ABSENT, (*FULL, RULE)),
    regimes.gformula_risks(_SMALL, USUAL, eliminate=True),
    regimes.hazard_msm(_MARKED, "binomial", FULL),
    regimes.hazard_msm(_MARKED, "cox", FULL),
    regimes.hazard_msm(_EVENT_TRIAL, "cox", BRIEF),
    regimes.tmle_risks(_ABSENT, "tmle", (*FULL, RULE)),
    regimes.tmle_risks(_SMALL, "tmle", USUAL, eliminate=True),
    regimes.tmle_risks(_SMALL, "ice", BRIEF),
    regimes.tmle_means(_LOST, "tmle", rule=True),
    regimes.tmle_means(_LOST, "ice"),
    regimes.tmle_means(_LOST, "iptw"),
    regimes.tmle_means(L(COIN, 200), "tmle"),
    regimes.wrong_outcome(regimes.tmle_means(_LOST, "tmle")),
    regimes.wrong_weights(regimes.tmle_means(_LOST, "tmle")),
    regimes.wrong_outcome(changed(regimes.tmle_means(_LOST, "tmle"), "no bound", bound=0)),
    regimes.wrong_weights(
        changed(regimes.tmle_means(_LOST, "tmle"), "least squares", link="identity")
    ),
    regimes.both_wrong(Curved(1000)),
    regimes.both_wrong(Curved(1000), "spline"),
    calls.population_msm(Varied(0.8, 300), "att"),
    calls.population_msm(Varied(0.8, 300), "att", "entropy"),
    calls.population_msm(Varied(0.8, 300), "ate", "entropy"),
    calls.population_msm(Varied(2, 300), "ato"),
    calls.dose_msm(L(0.15, 500, 1, dose=True)),
    calls.dose_msm(L(0.3, 500, 1, dose=True)),
    calls.dose_msm(L(0.6, 500, 1, dose=True)),
    calls.dose_msm(L(0.3, 500, dose=True)),
]


def _judging(cell: CallInWorld, **faults: bool) -> CallInWorld:
    return replace(cell, faults=faults)


_FEEDBACK = L(0, 300, feedback=0.3)
_WEIGHTED_GEE = calls.weighted_gee(Trial(300, dropout="moderate"))

# A cell with no `faults` is a clean study, in which every check runs and none ought to warn.
CHECK_CELLS = [
    calls.gee(Trial(200, dropout="chance")),
    calls.weighted_gee(Trial(200, dropout="chance")),
    calls.gee(Trial(500, dropout="arm-led"), "independence"),
    calls.unadjusted_gee(L(COIN, 200, dropout="chance"), "exchangeable"),
    calls.repeated_msm(L(COIN, 200, dropout="chance"), "mle"),
    calls.point_msm(L(COIN, 200, 1), "iptw"),
    _judging(calls.gee(Trial(300, dropout="moderate")), unweighted_dropout=True),
    _judging(calls.gee(Trial(300, dropout="opposite")), unweighted_dropout=True),
    _judging(_WEIGHTED_GEE, dropout_model=False),
    _judging(calls.weighted_gee(Trial(300, dropout="opposite")), dropout_model=True),
    _judging(calls.repeated_msm(L(0.5, 300), "mle"), feedback=False),
    _judging(calls.repeated_msm(_FEEDBACK, "mle"), feedback=True),
    _judging(
        calls.unadjusted_gee(_FEEDBACK, "exchangeable"), feedback=True, time_varying_covariates=True
    ),
    _judging(changed(_WEIGHTED_GEE, "genmod", weighting="genmod"), weights_with_correlation=True),
    _judging(calls.point_msm(L(3, 200, 1), "iptw"), unstable_weights=True, positivity=True),
]


def intervals(settings: Settings) -> list[Scenario]:
    return scenarios("public_call", INTERVAL_CELLS)


def further_intervals(settings: Settings) -> list[Scenario]:
    return scenarios("public_call", FURTHER_CELLS)


def regimes_and_weights(settings: Settings) -> list[Scenario]:
    """A single replicate measures nothing, and only tries the rules, so one world will do."""
    cells = REGIME_AND_WEIGHT_CELLS
    if settings.replicates(REGIME_REPLICATES, least=1) == 1:
        cells = [cell for cell in cells if cell.world == _EVENT_TRIAL]
    return scenarios("public_call", cells)


def checks(settings: Settings) -> list[Scenario]:
    return scenarios("analysis_checks", CHECK_CELLS)

"""The functions that a spec can run, with the words and sources that describe them."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import get_args

from longcausal.pipeline.plan import load

REFERENCES = {
    "Avagyan and Vansteelandt 2021": "Avagyan V, Vansteelandt S. Stable inverse probability "
    "weighting estimation for longitudinal studies. Scandinavian Journal of Statistics 2021.",
    "Cho and Dashnyam 2013": "Cho GY, Dashnyam O. Quadratic inference functions in marginal models "
    "for longitudinal data with time-varying stochastic covariates. 2013.",
    "Imai and Ratkovic 2014": "Imai K, Ratkovic M. Covariate balancing propensity score. Journal "
    "of the Royal Statistical Society B 2014;76:243-263.",
    "Lai and Small 2007": "Lai TL, Small D. Marginal regression analysis of longitudinal data with "
    "time-dependent covariates. Journal of the Royal Statistical Society B 2007;69:79-99.",
    "Liang and Zeger 1986": "Liang KY, Zeger SL. Longitudinal data analysis using generalized "
    "linear models. Biometrika 1986;73:13-22.",
    "Qu et al. 2000": "Qu A, Lindsay BG, Li B. Improving generalised estimating equations using "
    "quadratic inference functions. Biometrika 2000;87:823-836.",
    "Robins 1986": "Robins JM. A new approach to causal inference in mortality studies with "
    "sustained exposure periods. Mathematical Modelling 1986;7:1393-1512.",
    "Robins 1994": "Robins JM. Correcting for non-compliance in randomized trials using structural "
    "nested mean models. Communications in Statistics 1994;23:2379-2412.",
    "Robins et al. 1995": "Robins JM, Rotnitzky A, Zhao LP. Analysis of semiparametric regression "
    "models for repeated outcomes in the presence of missing data. Journal of the American "
    "Statistical Association 1995;90:106-121.",
    "Robins et al. 1999": "Robins JM, Greenland S, Hu FC. Estimation of the causal effect of a "
    "time-varying exposure on the marginal mean of a repeated binary outcome. Journal of the "
    "American Statistical Association 1999;94:687-700.",
    "Robins et al. 2000": "Robins JM, Hernán MA, Brumback B. Marginal structural models and causal "
    "inference in epidemiology. Epidemiology 2000;11:550-560.",
    "Sinisi and van der Laan 2004": "Sinisi SE, van der Laan MJ. Deletion/substitution/addition "
    "algorithm in learning with applications in genomics. Statistical Applications in Genetics and "
    "Molecular Biology 2004;3:18.",
    "Tchetgen Tchetgen et al. 2012": "Tchetgen Tchetgen EJ, Glymour MM, Weuve J, Robins J. A "
    "cautionary note on specification of the correlation structure in inverse-probability-weighted "
    "estimation for repeated measures. Harvard Biostatistics Working Paper 140, 2012.",
    "Wang et al. 2006": "Wang Y, Petersen ML, Bangsberg D, van der Laan MJ. Diagnosing bias in the "
    "inverse probability of treatment weighted estimator resulting from violation of experimental "
    "treatment assignment. UC Berkeley Biostatistics Working Paper 211, 2006.",
}

_FAMILY = {"family": "longcausal.core.families:LINKS_OF"}
_METHOD = {"method": "longcausal.weights.losses:LOSSES"}
_VCOV = {"vcov": "longcausal.core.choices:WeightedVcov"}
_GEE = "longcausal.estimators.gee"
_SNMM = {"scale": "longcausal.estimators.snmm.setup:SCALES"}


@dataclass(frozen=True)
class Entry:
    """`sentence` is filled from the options of a call. `choices` names, by option, the constant
    that lists its values, so that a misspelling is found before anything runs."""

    sentence: str
    choices: Mapping[str, str] = field(default_factory=dict)

    def values_of(self, option: str) -> Iterable[str] | None:
        found = load(self.choices[option]) if option in self.choices else None
        return get_args(found) or found


CATALOGUE = {
    "gee": Entry(
        "We fitted the {family} marginal model {formula} by generalised estimating equations "
        "(Liang and Zeger 1986) with an {corr} working correlation.",
        _FAMILY
        | {"corr": f"{_GEE}.correlation:STRUCTURES", "weighting": f"{_GEE}.kernel:WEIGHTINGS"}
        | {"vcov": f"{_GEE}.options:VCOVS"},
    ),
    "qif": Entry(
        "We fitted the {family} marginal model {formula} by quadratic inference functions "
        "(Qu et al. 2000) with {corr} bases.",
        _FAMILY | {"corr": "longcausal.estimators.qif.moments:CORRELATIONS"},
    ),
    "counterfactual_mean": Entry(
        "We estimated the mean of {outcome} under regime {regime} by inverse probability weighting "
        "(Avagyan and Vansteelandt 2021), with the treatment model {treatment} fitted by {method}.",
        _METHOD | _VCOV,
    ),
    "msm": Entry(
        "We fitted the {family} marginal structural model {formula} (Robins et al. 2000) by "
        "{estimator}, with the treatment model {treatment} fitted by {method}.",
        _FAMILY | _METHOD | _VCOV | {"estimator": "longcausal.estimators.msm.kernel:ESTIMATORS"},
    ),
    "gformula": Entry(
        "We estimated the mean of {outcome} under regimes of {treatment} by the parametric "
        "g-formula (Robins 1986), from the models {models}.",
        {"engine": "longcausal.estimators.gformula.engines:ENGINES"},
    ),
    "snmm": Entry(
        "We fitted the {scale} structural nested mean model {formula} by g-estimation "
        "(Robins 1994), with the treatment model {treatment}.",
        _SNMM,
    ),
    "sensitivity": Entry(
        "We repeated g-estimation (Robins 1994) of {formula}, with the treatment model "
        "{treatment}, over a range of strengths of unmeasured confounding.",
        _SNMM,
    ),
    "positivity_bias": Entry(
        "We estimated the bias from sparse treatment by {draws} parametric bootstrap draws "
        "(Wang et al. 2006) from the models {treatment} and {outcome_model}.",
        _FAMILY,
    ),
    "feedback_tests": Entry(
        "We tested whether {treatment} responds to earlier outcomes, and the other conditions "
        "under which {formula} has a causal reading (Robins et al. 1999).",
    ),
    "covariate_types": Entry(
        "We tested whether other visits' covariates predict the outcome in {formula} "
        "(Lai and Small 2007).",
        _FAMILY,
    ),
    "search_model": Entry(
        "We searched the terms of {formula} by deletion, substitution and addition with "
        "{folds}-fold cross-validation (Sinisi and van der Laan 2004).",
    ),
    "treatment_weights": Entry(
        "Inverse probability of treatment weights (Robins et al. 2000) came from {formula}, "
        "fitted by {method}.",
        _METHOD,
    ),
    "dropout_weights": Entry(
        "Inverse probability weights for staying in the study (Robins et al. 1995) came from "
        "{formula}, fitted by {method}.",
        _METHOD,
    ),
}
WEIGHT_KINDS = ("treatment_weights", "dropout_weights")

"""The works that a report can cite, by the key that its sentences use."""

REFERENCES = {
    "Avagyan and Vansteelandt 2021": "Avagyan V, Vansteelandt S. Stable inverse probability "
    "weighting estimation for longitudinal studies. Scandinavian Journal of Statistics 2021.",
    "Bang and Robins 2005": "Bang H, Robins JM. Doubly robust estimation in missing data and "
    "causal inference models. Biometrics 2005;61:962-973.",
    "Cho and Dashnyam 2013": "Cho GY, Dashnyam O. Quadratic inference functions in marginal models "
    "for longitudinal data with time-varying stochastic covariates. 2013.",
    "Hainmueller 2012": "Hainmueller J. Entropy balancing for causal effects: a multivariate "
    "reweighting method to produce balanced samples in observational studies. Political Analysis "
    "2012;20:25-46.",
    "Han 2016": "Han P. Intrinsic efficiency and multiple robustness in longitudinal studies with "
    "drop-out. Biometrika 2016;103:683-700.",
    "Imai and Ratkovic 2014": "Imai K, Ratkovic M. Covariate balancing propensity score. Journal "
    "of the Royal Statistical Society B 2014;76:243-263.",
    "Lai and Small 2007": "Lai TL, Small D. Marginal regression analysis of longitudinal data with "
    "time-dependent covariates. Journal of the Royal Statistical Society B 2007;69:79-99.",
    "Lendle et al. 2017": "Lendle SD, Schwab J, Petersen ML, van der Laan MJ. ltmle: an R package "
    "implementing targeted minimum loss-based estimation for longitudinal data. Journal of "
    "Statistical Software 2017;81(1):1-21.",
    "Li et al. 2018": "Li F, Morgan KL, Zaslavsky AM. Balancing covariates via propensity score "
    "weighting. Journal of the American Statistical Association 2018;113:390-400.",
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
    "Zubizarreta 2015": "Zubizarreta JR. Stable weights that balance covariates for estimation "
    "with incomplete outcome data. Journal of the American Statistical Association "
    "2015;110:910-922.",
}

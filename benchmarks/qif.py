"""`lc.qif` beside statsmodels, and its scaling.

Run `python benchmarks/qif.py`. The first row is our default; the last two minimise the same Q,
with three AR(1) bases. Times are CPU seconds on one core.
"""

import os

os.environ["OPENBLAS_NUM_THREADS"] = os.environ["OMP_NUM_THREADS"] = "1"

from functools import partial

import pandas as pd
from gee import FORMULA, SUBJECTS, VISITS, best_of, cohort

import longcausal as lc


def ours(data: pd.DataFrame, **options):
    return lc.qif(FORMULA, data, id="id", time="time", family="binomial", corr="ar1", **options)


def statsmodels_qif(data: pd.DataFrame):
    import statsmodels.api as sm
    from statsmodels.genmod.qif import QIF, QIFAutoregressive

    options = {"family": sm.families.Binomial(), "cov_struct": QIFAutoregressive()}
    return QIF.from_formula(FORMULA, "id", data, **options).fit()


def main() -> None:
    small, large = cohort(SUBJECTS), cohort(10 * SUBJECTS)
    results = {
        "longcausal": best_of(9, ours, small),
        "longcausal, 10x the subjects": best_of(3, ours, large),
        "longcausal, three bases": best_of(5, partial(ours, bases=3), small),
        "longcausal, minimum of Q": best_of(3, partial(ours, bases=3, method="minimise"), small),
        "statsmodels, minimum of Q": best_of(1, statsmodels_qif, small),
    }
    table = pd.DataFrame(results, index=["seconds", "coefficient of x"]).T
    table.insert(1, "times ours", table["seconds"] / table["seconds"].iloc[0])
    print(f"Logistic AR(1) QIF, {SUBJECTS:,} subjects x {VISITS} visits, 5 terms\n")
    print(table.to_string(float_format="{:.5g}".format))


if __name__ == "__main__":
    main()

"""
Paper: the bootstrap test
=========================

Measure the size and power of the bootstrap and chi-squared likelihood-ratio tests.

This reproduces Table 1 of Candila and Petrella. Each simulated sample gets its own bootstrap. The
paper states neither K nor the number of replicates. Here K is 12, and there are 99 replicates,
which makes the test exact at the 1%, 5% and 10% levels.
"""

import argparse
import warnings

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from sklearn.pipeline import make_pipeline

from skmidas import GarchMidasRegressor, MidasFeatures, bootstrap_lr_test
from skmidas.datasets import make_garch_midas

LEVELS = (0.01, 0.05, 0.10)
# The paper's rejection rates by (theta, days): the bootstrap's, then the chi-squared test's.
PAPER = {
    (0.0, 500): ((0.012, 0.056, 0.136), (0.060, 0.132, 0.200)),
    (0.0, 1000): ((0.016, 0.040, 0.108), (0.060, 0.160, 0.220)),
    (0.5, 500): ((0.980, 0.980, 1.000), (1.000, 1.000, 1.000)),
    (0.5, 1000): ((0.980, 1.000, 1.000), (1.000, 1.000, 1.000)),
    (1.0, 500): ((0.980, 1.000, 1.000), (1.000, 1.000, 1.000)),
    (1.0, 1000): ((1.000, 1.000, 1.000), (1.000, 1.000, 1.000)),
}


def run_sample(
    theta: float, days: int, variable: str, replicates: int, seed: int
) -> tuple[float, float, int]:
    data = make_garch_midas(days, theta=theta, random_state=seed)
    features = MidasFeatures(data.monthly if variable == "macro" else None)
    model, returns = make_pipeline(features, GarchMidasRegressor()), data.daily["return"]
    with warnings.catch_warnings():
        # Failed replicates are added up in the table instead.
        warnings.filterwarnings("ignore", ".*replicates failed")
        result = bootstrap_lr_test(
            model, returns, returns, n_bootstrap=replicates, random_state=seed, progress=False
        )
    return result.pvalue, result.pvalue_chi2, result.n_failed


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--samples", type=int, default=1000, help="under the null; 1/4 for powers")
    parser.add_argument("--replicates", type=int, default=99)
    parser.add_argument("--quick", action="store_true", help="a few samples, to try the script")
    args = parser.parse_args()
    if args.quick:
        args.samples, args.replicates = 4, 19

    rows, first_seed = [], 0
    for theta, days, variable in [*((*cell, "macro") for cell in PAPER), (0.0, 1000, "rv")]:
        count = args.samples // 4 if theta else args.samples
        results = np.array(
            Parallel(n_jobs=1 if args.quick else -1)(
                delayed(run_sample)(theta, days, variable, args.replicates, first_seed + i)
                for i in range(count)
            )
        )
        first_seed += count
        for column, test in enumerate(("bootstrap", "chi-squared")):
            rates = [np.mean(results[:, column] <= level) for level in LEVELS]
            paper = PAPER[theta, days][column] if variable == "macro" else [np.nan] * 3
            error = np.sqrt(rates[1] * (1 - rates[1]) / count)
            failed = int(results[:, 2].sum()) if test == "bootstrap" else 0
            rows.append([theta, days, variable, test, count, *rates, error, *paper, failed])
    columns = ["theta", "days", "variable", "test", "samples", "1%", "5%", "10%", "error at 5%"]
    table = pd.DataFrame(rows, columns=[*columns, "paper 1%", "5%", "10%", "failed replicates"])
    print(table.round(3).to_string(index=False))


if __name__ == "__main__":
    main()

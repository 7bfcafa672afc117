"""Choose K and forecast tomorrow's volatility for many assets, on local cores or a Dask cluster.

The assets are simulated. Each is one joblib task, so the code is the same wherever it runs:

    python examples/many_assets.py --n-jobs 4
    python examples/many_assets.py --dask SCHEDULER_ADDRESS
"""

import argparse
from contextlib import ExitStack

import pandas as pd
from joblib import Parallel, delayed, parallel_config
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline

from skmidas import ExpandingWindowSplit, GarchMidasRegressor, MidasFeatures, forecast
from skmidas.datasets import make_garch_midas


def study(asset: int, n_days: int) -> dict[str, float]:
    """Load one asset and search over K. Only a few numbers travel to the worker and back."""
    data = make_garch_midas(n_days, K=24, w2=5, random_state=asset)
    returns = data.daily["return"]
    model = make_pipeline(MidasFeatures(data.monthly["macro"], K=24), GarchMidasRegressor())
    cv = ExpandingWindowSplit(5, test_size=n_days // 20)
    search = GridSearchCV(model, {"garchmidasregressor__K": [6, 12, 24]}, cv=cv)
    search.fit(returns, returns)
    return {
        "K": search.best_params_["garchmidasregressor__K"],
        "qlike": -search.best_score_,
        "theta": search.best_estimator_[-1].params_["theta[macro]"],
        "volatility": forecast(search).iloc[0] ** 0.5,
    }


def study_all(n_assets: int, n_days: int, n_jobs: int) -> pd.DataFrame:
    rows = Parallel(n_jobs)(delayed(study)(asset, n_days) for asset in range(n_assets))
    return pd.DataFrame(rows).rename_axis("asset")


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--assets", type=int, default=20, help="how many (default: 20)")
    parser.add_argument(
        "--n-jobs", type=int, default=-1, help="assets at a time (default: all cores)"
    )
    parser.add_argument("--dask", metavar="ADDRESS", help="the scheduler of a Dask cluster")
    parser.add_argument("--quick", action="store_true", help="two short assets")
    args = parser.parse_args()

    with ExitStack() as stack:
        if args.dask:
            from dask.distributed import Client

            stack.enter_context(Client(args.dask))
            stack.enter_context(parallel_config(backend="dask"))
        size = (2, 1_000) if args.quick else (args.assets, 5_000)
        print(study_all(*size, args.n_jobs).round(3))


if __name__ == "__main__":
    main()

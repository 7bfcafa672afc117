"""
Many assets
===========

Choose K and forecast tomorrow's volatility for many assets, on local cores or a Dask cluster.

The assets are simulated. `PerAsset` fits each one as a joblib task, so the same code runs on one
machine or on a cluster::

    python examples/many_assets.py --n-jobs 4
    python examples/many_assets.py --dask SCHEDULER_ADDRESS
"""

import argparse
from contextlib import ExitStack
from importlib.util import find_spec

import pandas as pd
from joblib import parallel_config
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline

from skmidas import ExpandingWindowSplit, GarchMidasRegressor, MidasFeatures, PerAsset, forecast
from skmidas.datasets import make_garch_midas


def study(n_assets: int, n_days: int, n_jobs: int) -> pd.DataFrame:
    """Search over K for each asset, and set its forecast beside that of one model for all."""
    data = make_garch_midas(n_days, n_assets=n_assets, K=24, w2=5, random_state=0)
    returns = data.daily["return"]  # indexed by asset and date
    model = make_pipeline(MidasFeatures(data.monthly["macro"], K=24), GarchMidasRegressor())
    cv = ExpandingWindowSplit(5, test_size=n_days // 20)
    search = GridSearchCV(model, {"garchmidasregressor__K": [6, 12, 24]}, cv=cv, n_jobs=1)

    each = PerAsset(search, on_error="skip", n_jobs=n_jobs).fit(returns, returns)
    pooled = model.fit(returns, returns)
    return pd.DataFrame(
        {
            "K": {a: s.best_params_["garchmidasregressor__K"] for a, s in each.estimators_.items()},
            "theta": each.params_["theta[macro]"],
            "volatility": forecast(each).droplevel("date") ** 0.5,
            "pooled": forecast(pooled).droplevel("date") ** 0.5,
        }
    ).rename_axis("asset")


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
        table = study(*size, args.n_jobs)
    print(table.round(3))
    if find_spec("matplotlib"):
        axes = table[["volatility", "pooled"]].plot.bar(ylabel="Tomorrow's volatility")
        axes.legend(["its own model", "one model for all"])
        axes.figure.savefig("many_assets.png", dpi=150, bbox_inches="tight")


if __name__ == "__main__":
    main()

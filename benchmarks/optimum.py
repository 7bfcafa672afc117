"""How often the fit reaches the highest optimum that a brute-force search finds.

Cases are drawn from many assets, sub-samples, variables and K, noise among the variables. The
brute force shares only the likelihood with the fit: it runs SciPy's SLSQP from random starts,
and then the library's own ascent from many more, none of them stopped early.
"""

import argparse
import time
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from scipy.optimize import LinearConstraint, minimize
from sklearn.base import clone

from skmidas import GarchMidasRegressor, MF2GarchRegressor, MidasFeatures, RealizedGarchRegressor
from skmidas._optimize.ascent import maximize
from skmidas.datasets import load_sp500
from skmidas.volatility._components.level import LevelLongRun
from skmidas.volatility._estimation.problem import Problem

TOLERANCE = 0.05
# Random coordinates by name, from a generator and a count.
Draw = Callable[[np.random.Generator, int], dict[str, np.ndarray]]


def draw_gjr(rng: np.random.Generator, count: int) -> dict[str, np.ndarray]:
    persistence = 1 - 10 ** rng.uniform(-3.5, -0.05, count)
    news, downside = persistence * 10 ** rng.uniform(-2.5, -0.2, count), rng.uniform(size=count)
    return {
        "alpha": news * (1 - downside),
        "gamma": 2 * news * downside,
        "beta": persistence - news,
    }


def draw_egarch(rng: np.random.Generator, count: int) -> dict[str, np.ndarray]:
    alpha, beta = 10 ** rng.uniform(-2, -0.3, count), 1 - 10 ** rng.uniform(-3.5, -0.05, count)
    return {"alpha": alpha, "gamma": alpha * rng.uniform(-1, 0.5, count), "beta": beta}


def draw_realized(rng: np.random.Generator, count: int) -> dict[str, np.ndarray]:
    ranges = {"gamma": (0.02, 0.6), "xi": (-1, 1), "delta": (0.3, 1.6), "sigma_u": (0.3, 1.2)}
    ranges |= {"eta1": (-0.2, 0.2), "eta2": (-0.1, 0.3)}
    drawn = {name: rng.uniform(low, high, count) for name, (low, high) in ranges.items()}
    return drawn | {"phi": 1 - 10 ** rng.uniform(-3.5, -0.05, count)}


def draw_mf2(rng: np.random.Generator, count: int) -> dict[str, np.ndarray]:
    persistence = 1 - 10 ** rng.uniform(-3.5, -0.05, count)
    news = persistence * 10 ** rng.uniform(-2.5, 0, count)
    constant = (1 - persistence) * np.exp(rng.normal(size=count))
    lambdas = {"lambda0": constant, "lambda1": news, "lambda2": persistence - news}
    return draw_gjr(rng, count) | lambdas


class Family(NamedTuple):
    """A model to measure: any subclass of BaseMultiplicative with an argument `dist`."""

    model: Any
    n_variables: int = 1
    draw: Draw = draw_gjr  # the starts of what is not the level, a term, a z or nu


FAMILIES = {
    "GARCH-MIDAS": Family(GarchMidasRegressor()),
    "DAGM": Family(GarchMidasRegressor(double_asymmetric=True)),
    "two variables": Family(GarchMidasRegressor(), 2),
    "GARCH-MIDAS-X": Family(GarchMidasRegressor(exog="size")),
    "hump": Family(GarchMidasRegressor(hump=True)),
    "Almon": Family(GarchMidasRegressor(weights="almon")),
    "EGARCH": Family(GarchMidasRegressor(short_run="egarch"), 0, draw_egarch),
    "EGARCH-MIDAS": Family(GarchMidasRegressor(short_run="egarch"), 1, draw_egarch),
    "Realized": Family(RealizedGarchRegressor(realized="measure"), 0, draw_realized),
    "Realized-MIDAS": Family(RealizedGarchRegressor(realized="measure"), 1, draw_realized),
    "MF2-GARCH": Family(MF2GarchRegressor(), 0, draw_mf2),
    "level": Family(GarchMidasRegressor(long_run="level")),
    "level, DAGM": Family(GarchMidasRegressor(long_run="level", double_asymmetric=True)),
    "level, two variables": Family(GarchMidasRegressor(long_run="level"), 2),
}


class Case(NamedTuple):
    label: str
    features: pd.DataFrame
    returns: pd.Series
    model: Any
    draw: Draw


def load(folder: Path) -> tuple[dict[str, pd.Series], dict[str, pd.Series]]:
    """Read the assets' percent returns and the monthly variables."""

    def read(name: str) -> pd.DataFrame:
        return pd.read_csv(folder / f"{name}.csv", index_col="date", parse_dates=True)

    assets = {name: rows["return"] for name, rows in read("world_indices").groupby("index")}
    for name, closes in read("forest_covariates").items():
        assets[name] = 100 * np.log(closes.dropna()).diff().iloc[1:]
    long = read("mfgarch_daily")
    assets["S&P 1971-2018"] = long["return"]
    # These have no dates; business days from their first one are close enough.
    for file, first in (("caviar_returns", "1986-04-07"), ("dem_gbp", "1984-01-03")):
        for name, values in pd.read_csv(folder / f"{file}.csv").items():
            assets[f"{file} {name}"] = values.set_axis(pd.bdate_range(first, periods=len(values)))
    variables = dict(load_sp500().monthly.items())
    variables |= dict((100 * read("us_macro_monthly").pct_change(fill_method=None)).items())
    variables |= dict(long[["dhousing", "nai", "nfci"]].resample("MS").mean().items())
    return assets, variables


def load_measured(folder: Path) -> dict[str, pd.DataFrame]:
    """Read the indices' returns and realized variances, on the days when those are positive."""
    files = sorted(folder.glob("world_indices*.csv"))
    rows = pd.concat(pd.read_csv(file, index_col="date", parse_dates=True) for file in files)
    return dict(iter(rows[rows["rv"] > 0].groupby("index")))


def draw_cases(
    assets: dict[str, Any], variables: dict[str, pd.Series], family: str, seed: int
) -> Iterator[Case]:
    model, n_variables, draw = FAMILIES[family]
    rng = np.random.default_rng([seed, list(FAMILIES).index(family)])
    months = pd.date_range("1960", "2030", freq="MS")
    while True:
        asset = rng.choice(list(assets))
        noise = pd.Series(rng.standard_normal(len(months)), months)
        pool = {**variables, "rv": None, "rv2": None, "noise": noise, "noise2": noise.cumsum()}
        names = rng.choice(list(pool), n_variables, replace=False).tolist()
        midas = {name: pool[name] for name in names}
        signed = all(v is not None and v.min() < 0 < v.max() for v in midas.values())
        rows = assets[asset]
        returns = rows["return"] if rows.ndim == 2 else rows
        for values in midas.values():
            returns = returns if values is None else returns[: values.last_valid_index()]
        size = min(rng.choice([750, 1500, 3000, 6000]), len(returns))
        first = rng.integers(len(returns) - size + 1)
        returns, K = returns.iloc[first : first + size], int(rng.choice([3, 6, 12, 24, 36]))
        dist = str(rng.choice(["normal", "t"]))
        if size < 500 or set(names) == {"rv", "rv2"} or ("DAGM" in family and not signed):
            continue
        if any(v is not None and v.first_valid_index() > returns.index[0] for v in midas.values()):
            continue
        X = pd.DataFrame({"return": returns, "size": returns.abs().ewm(span=3).mean()})
        if rows.ndim == 2:
            X["measure"] = rows["rv"]
        features = MidasFeatures(midas or None, K * bool(midas)).fit_transform(X)
        if len(features.dropna()) >= 400:
            label = f"{asset}, {size} rows from {X.index[0].date()}, {names}, K={K}, {dist}"
            yield Case(label, features, returns, clone(model).set_params(dist=dist), draw)


def random_starts(problem: Problem, draw: Draw, count: int) -> np.ndarray:
    rng = np.random.default_rng(0)
    lower, upper = np.clip([problem.domain.lower, problem.domain.upper], -8, 8)
    points = rng.uniform(lower, upper, (count, len(lower)))
    drawn = {"m": rng.normal(size=count), "nu": rng.uniform(0.05, 0.3, count)} | draw(rng, count)
    for name, slot in problem.slots.items():
        if name in drawn:
            points[:, slot] = drawn[name]
        elif name.startswith("z["):
            points[:, slot] = 10 ** rng.uniform(-3, 0, count)
        elif name.startswith("theta"):
            points[:, slot] = rng.normal(size=count) * 10 ** rng.uniform(-1, 0.3, count)
    starts = np.tile(problem.origin, (count, 1))
    starts[:, problem.free] = points[:, problem.free]
    # In the level form a large theta makes tau negative, where no search can start.
    thetas = [slot for name, slot in problem.slots.items() if name.startswith("theta")]
    for _ in range(10 if isinstance(problem.model.long_run, LevelLongRun) else 0):
        infeasible = np.flatnonzero(~np.isfinite(problem.likelihood(starts, problem.free)[0]))
        starts[np.ix_(infeasible, thetas)] /= 2
    return starts


def brute_force(fitted: Any, draw: Draw, n_slsqp: int, n_ascents: int) -> float:
    """Give the highest log-likelihood found from random starts."""
    (features, y), model = fitted.training_rows(), fitted._model()
    problem = Problem(model, [fitted._read(model, features, y)], fitted.held_)
    free, starts = problem.free, random_starts(problem, draw, n_ascents)

    def objective(values: np.ndarray) -> tuple[float, np.ndarray]:
        point = problem.origin.copy()
        point[free] = values
        loglik, gradient = problem.likelihood(point[None], free)
        if not np.isfinite(loglik[0] + gradient.sum()):
            return 1e10, np.zeros(len(free))
        return -loglik[0] / len(y), -gradient[0] / len(y)

    domain = problem.domain
    constraints = [LinearConstraint(domain.A[:, free], ub=domain.b)] if len(domain.b) else []
    ends = maximize(problem.likelihood, starts, free, domain, 1e-5, 200)
    found = list(zip(ends.logliks, ends.points, strict=True))
    for point in starts[:n_slsqp]:
        result = minimize(
            objective,
            point[free],
            jac=True,
            method="SLSQP",
            bounds=np.c_[domain.lower, domain.upper][free],
            constraints=constraints,
            options={"ftol": 1e-11, "maxiter": 200},
        )
        if (domain.A[:, free] @ result.x < domain.b + 1e-9).all():
            found.append((-result.fun * len(y), point.copy()))
            found[-1][1][free] = result.x
    # A point that the model rejects, such as an EGARCH that is not invertible, is no optimum.
    found.sort(key=lambda pair: -pair[0])
    best = next((loglik for loglik, point in found if not problem.retreat(point)), -np.inf)
    return problem.in_data_units(best)


def maximised(fitted: Any) -> float:
    return getattr(fitted, "joint_loglik_", fitted.loglik_)


def measure(case: Case, n_slsqp: int, n_ascents: int) -> dict[str, Any]:
    nested = [{"K": 0}, {"asymmetric": False}, {"double_asymmetric": False}]
    nested += [{"exog": None}, {"hump": False}]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        fitted = case.model.fit(case.features, case.returns)
        given = fitted.get_params()
        simpler = [
            maximised(clone(fitted).set_params(**change).fit(case.features, case.returns))
            for change in nested
            if change.keys() <= given.keys() and not change.items() <= given.items()
        ]
        shortfall = brute_force(fitted, case.draw, n_slsqp, n_ascents) - maximised(fitted)
    below = max(simpler, default=-np.inf) > maximised(fitted) + 1e-3
    found = {"case": case.label, "shortfall": shortfall, "below_nested": below}
    if given.get("long_run") == "level":
        found["seconds"] = fit_seconds(case, long_run="level")
        found["exp_seconds"] = fit_seconds(case, long_run="exp")
    return found


def fit_seconds(case: Case, **options: str) -> float:
    """Return the least processor time of three fits."""
    model, seconds = clone(case.model).set_params(**options), []
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        for _ in range(3):
            start = time.process_time()
            model.fit(case.features, case.returns)
            seconds.append(time.process_time() - start)
    return min(seconds)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="the papers' data; see docs/data.md")
    parser.add_argument("--prices", type=Path, help="other assets: a CSV of dates and prices")
    parser.add_argument("--cases", type=int, default=200, help="for each family")
    parser.add_argument("--families", nargs="+", default=list(FAMILIES), choices=list(FAMILIES))
    parser.add_argument("--slsqp", type=int, default=20, help="random starts of SciPy's SLSQP")
    parser.add_argument("--ascents", type=int, default=300, help="random starts of the ascent")
    parser.add_argument("--seed", type=int, default=0)
    args = parser.parse_args()
    assets, variables = load(args.folder)
    if args.prices:
        prices = pd.read_csv(args.prices, index_col=0, parse_dates=True)
        assets = {name: 100 * np.log(p.dropna()).diff().iloc[1:] for name, p in prices.items()}

    for family in args.families:
        measured = hasattr(FAMILIES[family].model, "realized")
        cases = draw_cases(
            load_measured(args.folder) if measured else assets, variables, family, args.seed
        )
        jobs = (delayed(measure)(next(cases), args.slsqp, args.ascents) for _ in range(args.cases))
        table = pd.DataFrame(Parallel(n_jobs=-1)(jobs))
        missed = table[table["shortfall"] > TOLERANCE].sort_values("shortfall", ascending=False)
        print(
            f"{family}: {len(table) - len(missed)} of {len(table)} within {TOLERANCE}; "
            f"{table['below_nested'].sum()} below a nested model",
            flush=True,
        )
        if "seconds" in table:
            ratios = table["seconds"] / table["exp_seconds"]
            print(
                f"    {table['seconds'].sum() / table['exp_seconds'].sum():.2f} times the time of "
                f"the exponential form; over twice in {(ratios > 2).sum()} cases"
            )
        for row in missed.head(3).itertuples():
            print(f"    short by {row.shortfall:.2f}: {row.case}")


if __name__ == "__main__":
    main()

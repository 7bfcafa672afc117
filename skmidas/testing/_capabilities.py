"""The checks of a model's optional methods, each against its one-day forecasts."""

from collections.abc import Callable, Mapping
from contextlib import nullcontext, suppress
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator, clone
from sklearn.pipeline import make_pipeline

from skmidas._core.adapter import adapt
from skmidas._core.steps import find_parts
from skmidas._utils.typing import FloatArray
from skmidas.base import BaseVolatility
from skmidas.compose import MultiDayRegressor
from skmidas.distributions import Distribution
from skmidas.exceptions import CapabilityError, LookAheadError
from skmidas.inspection import components, expected_shortfall, forecast, summary
from skmidas.testing._rules import check_no_look_ahead, check_output, check_units
from skmidas.testing._trial import OTHER_FIT, POWERS, ROWS, SAME_FIT, TRAIN, Trial

_HORIZON, _DAYS, _PATHS = 5, 10, 20_000
_TODAY, _UNIT = TRAIN + 100, 100.0
# What a mean over paths may be off by, beside its noise: residuals' variance is not exactly 1.
_SIMULATED = 0.05


def check_capabilities(trial: Trial) -> None:
    """Check each optional method that the model has."""
    last, single = trial.last, not adapt(trial.model).is_average
    by_name = isinstance(getattr(last, "params_", {}), Mapping | pd.Series)
    trial.require(by_name, "must store params_ as a dict by name, for summary to show.")
    str(summary(trial.model))
    if last.has_method("filter_ahead"):
        _check_horizons(trial)
    if last.has_method("filter_shortfall"):
        _check_shortfall(trial)
    if not single:
        return
    if last.has_method("filter_long_run"):
        parts = _check_path(trial, "filter_long_run", components, np.array([2, 2, 0]))
        trial.require(parts[TRAIN:] > 0, "has a component that is not a positive number.")
    if isinstance(last, BaseVolatility) and last.has_method("innovations"):
        _check_innovations(trial)
    if isinstance(last, BaseVolatility) and last.has_method("simulate_paths"):
        _check_simulation(trial)
    if last.has_method("estimate_totals") and last.days_ == 1:
        _check_totals(trial)
    if last.has_method("estimate_pooled"):
        # A model around another can pool only if that one can.
        wraps = len(find_parts(last, BaseEstimator)) > 1
        with suppress(CapabilityError) if wraps else nullcontext():
            _check_pooled(trial)


def _check_horizons(trial: Trial) -> None:
    def ahead(unit: float) -> FloatArray:
        X = trial.in_units(unit).iloc[:_TODAY]
        return forecast(trial.fit_in_units(unit), X, horizon=_HORIZON).to_numpy()

    found = ahead(1.0)
    if trial.output == "variance":
        trial.require(found > 0, "forecasts a later day's variance that is not a positive number.")
    fault = "has a filter_ahead whose horizon 1 is not what filter gives."
    trial.require_same(found[:1], slice(_TODAY, _TODAY + 1), fault)
    if not (model := adapt(trial.model)).is_average:
        among_all = trial.last.predict(model.first.transform(trial.X), horizon=_HORIZON)[_TODAY]
        if not np.isclose(among_all, found[-1], rtol=SAME_FIT, atol=0):
            raise LookAheadError(
                f"{trial.name} looks ahead at horizon={_HORIZON}: that forecast changes with "
                "the rows that follow, or with the other horizons asked for."
            )
    # Any other forecast is in the units of y.
    power = POWERS.get(trial.output, 1 if trial.target == "return" else 2)
    same = _close(ahead(_UNIT) / _UNIT**power, found, OTHER_FIT)
    trial.require(same, "has a filter_ahead that depends on units.")


def _check_path(trial: Trial, method: str, service: Callable[..., Any], power: Any) -> FloatArray:
    """Return a service's values for all rows, if they neither look ahead nor depend on units."""
    values = service(trial.model, trial.X).to_numpy()
    if not _close(service(trial.model, trial.X.iloc[:_TODAY]), values[:_TODAY], SAME_FIT):
        raise LookAheadError(
            f"{trial.name} looks ahead in {method}: it changes when later rows are left out."
        )
    scaled = service(trial.fit_in_units(_UNIT), trial.in_units(_UNIT)) / _UNIT**power
    fault = f"has a {method} that is not in the units of its forecasts."
    trial.require(_close(scaled, values, OTHER_FIT), fault)
    return values


def _check_shortfall(trial: Trial) -> None:
    beyond = _check_path(trial, "filter_shortfall", expected_shortfall, 1) - trial.forecasts
    outward = np.where(np.asarray(trial.last.quantile) <= 0.5, -1, 1)
    fault = "has an expected shortfall that is not beyond its quantile."
    trial.require(outward * beyond[TRAIN:] > 0, fault)


def _check_innovations(trial: Trial) -> None:
    found = trial.last.innovations()
    trial.require(
        isinstance(found, Distribution),
        "must return an instance of skmidas.distributions.Distribution from innovations, such as "
        f"Normal(). It returned {found!r}.",
    )
    draws = found.sample(_PATHS, np.random.default_rng(0))
    trial.require(
        _has_mean(draws**2, 1), f"has innovations whose variance is {draws.var():.2f}, and not 1."
    )


def _check_simulation(trial: Trial) -> None:
    # In large units, where a standard deviation cannot pass for a variance.
    model = adapt(trial.fit_in_units(_UNIT)).first.last
    features, _ = model.training_rows()
    fitted = np.asarray(model.filter(features))
    # From the calmest and the stormiest day, forecasts move most with the horizon.
    rows = np.unique([fitted.argmin(), fitted.argmax()])
    shocks = model.draw_shocks("auto", (_HORIZON, _PATHS), np.random.default_rng(0))
    paths = list(model.simulate_paths(features, rows, shocks))
    shapes = [[np.shape(each) for each in pair] for pair in paths]
    trial.require(
        shapes == [[(_HORIZON, _PATHS)] * 2] * len(rows),
        "must yield a pair (returns, variances) from simulate_paths for each of the rows. Both "
        "must be arrays of days by paths.",
    )
    ahead = np.asarray(model.filter_ahead(features, rows, range(1, _HORIZON + 1)))
    # The default is fitted to each horizon, and so owes the recursion nothing.
    iterates = type(model).filter_ahead is not BaseVolatility.filter_ahead
    for (returns, variances), expected in zip(np.asarray(paths), ahead, strict=True):
        trial.require(
            _close(variances[0], expected[0], SAME_FIT),
            "has a simulate_paths whose first day's variance is not what filter gives for that "
            "row. Yield (returns, variances), and start the variances at filter(features)[rows].",
        )
        squares = ((returns - model.mean_return()) ** 2 / variances).mean()
        trial.require(
            0.5 < squares < 2,
            f"has a simulate_paths whose squared returns are {squares:.3g} times its variances. "
            "A return is the shock times the root of the variance.",
        )
        trial.require(
            not iterates or _has_mean(variances, expected),
            "has a simulate_paths and a filter_ahead that disagree: the paths' mean variances are "
            f"{np.round(variances.mean(axis=1) / expected, 2)} times the forecasts.",
        )


def _check_totals(trial: Trial) -> None:
    steps = adapt(trial.model).first.steps
    direct = MultiDayRegressor(clone(trial.last), _DAYS, strategy="direct")
    totals = Trial(make_pipeline(*steps, direct), f"{trial.name}, after estimate_totals,")
    check_output(totals)
    check_no_look_ahead(totals)
    check_units(totals)
    if trial.output in POWERS:
        expected = _DAYS ** (POWERS[trial.output] / 2)
        total, day = (np.abs(each.forecasts[:TRAIN]).mean(axis=0) for each in (totals, trial))
        growth = total / day
        # A quantile near the median is near zero, and need not grow.
        central = np.abs(np.asarray(getattr(trial.last, "quantile", 0)) - 0.5) < 0.35
        totals.require(
            central | (growth > expected / 2),
            f"forecasts totals of {_DAYS} days that are {np.round(growth, 1)} times one day's, "
            f"and not about {expected:.2g} times. Its filter must then forecast the totals.",
        )


def _check_pooled(trial: Trial) -> None:
    def forecasts(**assets: pd.DataFrame) -> FloatArray:
        panel = pd.concat(assets, names=["asset", "date"])
        model = trial.fit(panel, trial.macro, slice(None))
        return np.asarray(model.predict(panel), dtype=np.float64)

    def other(unit: float) -> pd.DataFrame:
        return trial.in_units(unit).iloc[: ROWS // 2 : -1].set_axis(trial.X.index[1 : ROWS // 2])

    first = trial.X.iloc[:TRAIN]
    found = forecasts(a=first, b=other(1))
    trial.require(np.isfinite(found), "forecasts NaN or infinity after estimate_pooled.")
    if trial.output in POWERS:
        scaled = forecasts(a=first, b=other(_UNIT))
        scaled[TRAIN:] /= _UNIT ** POWERS[trial.output]
        trial.require(
            _close(scaled, found, OTHER_FIT),
            "has an estimate_pooled that depends on an asset's units. Use only the samples, which "
            "are divided by their scales.",
        )
    swapped = np.roll(forecasts(a=other(1), b=first), TRAIN, axis=0)
    trial.require(
        _close(swapped, found, OTHER_FIT),
        "has an estimate_pooled that depends on the order of the assets. Use every sample, and "
        "run the recursion on each asset separately.",
    )


def _close(found: Any, expected: Any, rtol: float) -> bool:
    return bool(np.allclose(found, expected, rtol=rtol, atol=0, equal_nan=True))


def _has_mean(draws: FloatArray, expected: Any) -> bool:
    """Tell whether the means along the last axis are as expected, within five standard errors."""
    noise = 5 * draws.std(axis=-1) / np.sqrt(draws.shape[-1])
    return bool(np.all(np.abs(draws.mean(axis=-1) - expected) < noise + _SIMULATED * expected))

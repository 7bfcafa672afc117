"""A table of features as an estimator reads it: by the meaning of its column names."""

from collections.abc import Iterable
from dataclasses import replace
from functools import cached_property
from itertools import combinations
from typing import Any

import numpy as np

from skmidas._columns import default_names, find_blocks, find_yesterday
from skmidas._table import Table, check_finite_array, first_valid, read_table
from skmidas._typing import FloatArray
from skmidas._validation import MAX_LAGS, by_name, check_int, check_names, listing, warn

_STEP_BETWEEN = (
    "Put the estimator straight after MidasFeatures. It needs no scaler or imputer, and it "
    "needs the column names."
)


class Features(Table):
    """The output of MidasFeatures: daily lags and blocks of MIDAS lags."""

    @classmethod
    def read(cls, X: Any) -> "Features":
        """Read an estimator's X."""
        table = read_table(X)
        check_finite_array(table, f"A step may have stripped the names. {_STEP_BETWEEN}")
        if not table.named:
            table = replace(table, columns=default_names(len(table.columns)))
        features = cls(**vars(table))
        if not features.daily:
            raise ValueError(
                f"X has no column of yesterday's values, such as 'return_lag1'; it has "
                f"{listing(table.columns)}. In raw data today's return would predict itself: "
                "use make_pipeline(MidasFeatures(), estimator)."
            )
        features.check_complete()
        return features

    @cached_property
    def daily(self) -> dict[str, int]:
        """The position of each raw column's first lag."""
        return find_yesterday(self.columns)

    @cached_property
    def blocks(self) -> dict[str, list[int]]:
        """The positions of each MIDAS variable's lags."""
        return find_blocks(self.columns)

    @property
    def return_name(self) -> str:
        """The raw column that holds the returns."""
        return next(iter(self.daily))

    def yesterday(self, column: str | None = None) -> FloatArray:
        """Give a raw column's value on the day before each row; by default the return's."""
        return self.values[:, self.daily[self.return_name if column is None else column]]

    def lags(self, variable: str, K: int, rows: Any = slice(None)) -> FloatArray:
        """Give the first K lags of a MIDAS variable, as rows by lags."""
        return self.values[rows][:, self.blocks[variable][:K]]

    def resolve_K(self, K: Any) -> dict[str, int]:
        """Turn an estimator's K into the number of lags of each variable that it uses."""
        if K is not None and not isinstance(K, dict):
            check_int("K", K, 0, MAX_LAGS)
            if K and not self.blocks:
                raise ValueError(f"K={K}, but X has no MIDAS lags. Raise K in MidasFeatures.")
        used = {}
        for variable, wanted in by_name("K", K, self.blocks, None).items():
            available = len(self.blocks[variable])
            count = available if wanted is None else check_int("K", wanted, 0, MAX_LAGS)
            if count > available:
                raise ValueError(
                    f"K={count}, but X has only {available} lags of {variable!r}. "
                    "Raise K in MidasFeatures."
                )
            if count:
                used[variable] = count
        return used

    def resolve_columns(self, argument: str, names: Any) -> list[str]:
        """Turn None, a name or a list of names into a list of raw columns."""
        if names is None:
            return []
        names = list(names) if isinstance(names, list | tuple) else [names]
        check_names(argument, names, self.daily)
        if len(set(names)) < len(names):
            raise ValueError(f"{argument} names a column twice: {listing(names)}.")
        return names

    def first_complete(self, daily: Iterable[str] = (), *, midas: bool, slack: int = 0) -> int:
        """Find the first row that has the daily lags (`slack` rows later) and the MIDAS lags."""
        firsts = [first_valid(self.yesterday(column)) - slack for column in daily]
        if midas:
            firsts += [first_valid(self.values[:, i]) for b in self.blocks.values() for i in b]
        return max([0, *firsts])

    def explain_no_rows(self) -> str:
        """Say why no row has all that a model needs."""
        for variable, block in self.blocks.items():
            available = int(np.isfinite(self.values[-1, block]).sum())
            if available < len(block):
                return (
                    f"K={len(block)} is longer than the history of {variable!r}: only {available} "
                    f"periods are available by {self.label(-1)}. Lower K or pass more history."
                )
        return f"None of the {len(self)} rows ({self.span()}) has y and all its lags: pass more."

    def warn_of_twins(self, variables: Iterable[str], start: int) -> None:
        """Warn of MIDAS variables that vary, and are the same as another."""
        for a, b in combinations(variables, 2):
            first, second = (self.values[start:, self.blocks[name][0]] for name in (a, b))
            if np.array_equal(first, second) and np.ptp(first):
                warn(f"The MIDAS variables {a!r} and {b!r} are identical: drop one.")

    def is_lag_of(self, column: str, y: FloatArray) -> bool:
        """Tell whether a raw column's lag is y a day later."""
        return _agree(self.yesterday(column)[1:], y[:-1])

    def check_not_own_day(self, y: FloatArray) -> None:
        """Refuse a y that stands in X on its own row."""
        if not self.named or len(y) < 5:
            return
        for position in np.flatnonzero(np.abs(self.values[-2] - y[-2]) <= 1e-5 * abs(y[-2])):
            if _agree(self.values[:, position], y) and np.nanmin(y) < np.nanmax(y):
                raise ValueError(
                    f"y does not match X: it equals the column {self.columns[position]!r} on the "
                    "same row, so it would predict itself. y is each day's own value, not "
                    "shifted, and X is the output of MidasFeatures."
                )

    def check_returns(self, y: FloatArray | None = None) -> None:
        """Check that the return column holds returns and, if y is given, that it is y's lag."""
        lagged, name = self.yesterday(), self.return_name
        returns = lagged[first_valid(lagged) :]
        if not self.named:
            self._check_unnamed(y)
            return
        if len(returns) > 1 and returns.min() == returns.max():
            raise ValueError(f"The returns in {name!r} are constant: there is nothing to model.")
        if _look_like_prices(returns):
            raise ValueError(
                f"The values in {name!r} are never negative and look like prices, not "
                "returns. Use np.log(prices).diff() or prices.pct_change(); if the returns "
                "are in another column, name it in MidasFeatures(returns=...)."
            )
        if y is not None and not self.is_lag_of(name, y):
            raise ValueError(
                f"y does not match the returns in X, {name!r}: {_describe_mismatch(lagged, y)}"
            )
        if y is None and _standardised(returns):
            raise ValueError(f"The returns in {name!r} were rescaled by a scaler. {_STEP_BETWEEN}")

    def _check_unnamed(self, y: FloatArray | None) -> None:
        """Look for signs that an array is not yesterday's return and one block of lags."""
        first, block = self.values[:, 0], self.values[:, 1:]
        matches = y is None or _agree(first[1:], y[:-1])
        if y is not None and not matches and len(y) > 30 and _proportional(first[2:], y[1:-1]):
            raise ValueError(f"A step stripped the names and rescaled the returns. {_STEP_BETWEEN}")
        stays = (block[1:] == block[:-1]).all(axis=1)
        shifts = (block[1:, 1:] == block[:-1, :-1]).all(axis=1)
        imputed = len(first) > 2 and np.isclose(first[0], first[1:].mean(), rtol=1e-9, atol=0)
        if not matches or imputed or _standardised(first) or not (stays | shifts).all():
            warn(
                "X has no column names, so it is read as yesterday's return and one block of "
                "MIDAS lags, but it does not look like that. A step may have stripped the names "
                f"or rescaled the returns. {_STEP_BETWEEN}"
            )


def _agree(a: FloatArray, b: FloatArray) -> bool:
    """Compare to float32 precision, allowing for the few seams that a splitter leaves."""
    known = np.count_nonzero(~np.isnan(a + b))
    differ = np.count_nonzero(np.abs(a - b) > 1e-5 * np.abs(b))
    return bool(known and differ <= known // 200)


def _proportional(a: FloatArray, b: FloatArray) -> bool:
    known = ~np.isnan(a + b)
    a, b = a[known], b[known]
    return bool(len(a) > 2 and a.std() and b.std() and abs(np.corrcoef(a, b)[0, 1]) > 1 - 1e-9)


def _look_like_prices(values: FloatArray) -> bool:
    if len(values) < 5 or values.min() < 0:
        return False
    return bool(len(values) >= 20 or values.std() < 0.2 * values.mean())


def _standardised(values: FloatArray) -> bool:
    return bool(len(values) > 2 and abs(values.mean()) < 1e-12 and abs(values.std() - 1) < 1e-12)


def _describe_mismatch(lagged: FloatArray, y: FloatArray) -> str:
    if _proportional(lagged[1:], y[:-1]):
        return (
            f"it is in other units ({np.nanstd(y[:-1]) / np.nanstd(lagged[1:]):.4g} times the "
            "size), or a step such as StandardScaler rescaled the returns. Pass the same "
            "returns as y, and use no scaler."
        )
    if _proportional(lagged[2:], y[:-2]) or _proportional(lagged, y):
        return "it is shifted by a day. Pass y unshifted: MidasFeatures does the lagging."
    return "it is another series. Pass that column as y, or set MidasFeatures(returns=...)."

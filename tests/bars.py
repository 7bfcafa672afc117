"""Simulated daily bars of stocks that share a market, and report their earnings every 91 days."""

import numpy as np
import pandas as pd


def make_bars(n_assets=6, n_days=700, *, seed=0, freq="B"):
    """Return a panel of bars, and the pairs of asset and date on which earnings move the price."""
    rng = np.random.default_rng(seed)
    dates = pd.date_range("2015-01-05", periods=n_days, freq=freq, name="date")
    level = np.exp(pd.Series(rng.normal(size=n_days)).ewm(alpha=0.03).mean().to_numpy() * 2)
    market, frames, events = rng.normal(size=n_days), {}, []
    for number in range(n_assets):
        name, sigma = f"S{number}", 0.01 * level * rng.uniform(0.7, 1.5)
        reports = (dates - dates[0]).days % 91 == 7 * (number % 13) + 1
        night = sigma * rng.normal(size=n_days) * np.where(reports, 6.0, 0.4)
        steps = rng.normal(size=(n_days, 8)) / np.sqrt(8) + market[:, None] / 16
        path = (sigma * np.where(reports, 2, 1))[:, None] * steps.cumsum(axis=1)
        close = np.log(50) + np.cumsum(night + path[:, -1])
        start = close - path[:, -1]
        logs = {
            "Open": start,
            "High": start + np.maximum(path.max(axis=1), 0),
            "Low": start + np.minimum(path.min(axis=1), 0),
            "Close": close,
            "Adj Close": close - 0.005 * (np.arange(n_days)[::-1] // 63),
            "Volume": 13 + 0.3 * rng.normal(size=n_days) + 1.5 * reports,
        }
        frames[name] = np.exp(pd.DataFrame(logs, dates))
        events += [(name, date) for date in dates[reports]]
    return pd.concat(frames, names=["asset"]), pd.MultiIndex.from_tuples(events)


def make_implied(X, seed=0):
    """Return a positive daily series on the dates of some bars."""
    dates = X.index.unique("date").sort_values()
    noise = pd.Series(np.random.default_rng(seed).normal(size=len(dates)), dates)
    return 20 * np.exp(noise.ewm(alpha=0.1).mean())


def make_ragged(X):
    """Let one asset start late, one end early, and one miss every ninth day."""
    assets, rows = X.index.get_level_values("asset"), X.groupby("asset").cumcount().to_numpy()
    absent = (assets == "S1") & (rows < 150)
    absent |= (assets == "S2") & (rows > 0.9 * rows.max())
    absent |= (assets == "S3") & (rows % 9 == 4)
    return X[~absent]


def dates_of(X):
    return X.index.get_level_values("date")

"""The model in plain Python, one row at a time, with arch's densities."""

import numpy as np
from arch.univariate import Normal, SkewStudent, StudentsT


def weights(scheme, K, w1, w2):
    k = np.arange(1, K + 1)
    if scheme == "almon":
        raw = np.exp((w1 or 0) * k + w2 * k**2)
    else:
        raw = (k / (K + 1)) ** ((w1 or 1) - 1) * (1 - k / (K + 1)) ** (w2 - 1)
    return raw / raw.sum()


def long_run(features, params, scheme="beta", form="exp"):
    total = np.full(len(features), params["m"], dtype=float)
    for name in params:
        if name.startswith("theta"):
            rest = name.removeprefix("theta")
            lags = features.filter(like=rest[rest.index("[") + 1 : -1] + "_midas").to_numpy()
            low, high = {"_pos": (0, np.inf), "_neg": (-np.inf, 0)}.get(rest[:4], (-np.inf, np.inf))
            shape = weights(scheme, lags.shape[1], params.get("w1" + rest), params["w2" + rest])
            total += params[name] * lags.clip(low, high) @ shape
    return np.exp(total) if form == "exp" else total


def next_g(params, g, square, negative, tau, drift):
    alpha, gamma, beta = params["alpha"], params.get("gamma", 0), params["beta"]
    news = (alpha + gamma * negative) * square / tau
    return 1 - alpha - beta - gamma / 2 + news + beta * g + drift


def variance(features, params, scheme="beta", center=False, form="exp"):
    tau = long_run(features, params, scheme, form)
    shocks = features["return_lag1"].to_numpy() - params.get("mu", 0)
    drift = np.zeros(len(features))
    for name in params:
        if name.startswith("z["):
            exog = features[f"{name[2:-1]}_lag1"].to_numpy()
            drift += params[name] * (exog - center * exog[1:].mean())
    g = np.ones(len(features))
    for t in range(1, len(g)):
        g[t] = next_g(params, g[t - 1], shocks[t] ** 2, shocks[t] < 0, tau[t - 1], drift[t])
    return tau * g


def distribution(params):
    """Give arch's distribution and its parameters."""
    shape = [params[name] for name in ("nu", "skew") if name in params]
    return (Normal, StudentsT, SkewStudent)[len(shape)](), shape


def loglik(returns, h, params):
    density, shape = distribution(params)
    return density.loglikelihood(shape, np.asarray(returns) - params.get("mu", 0), h)

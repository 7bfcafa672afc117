"""A pooled fit finds the parameters of a simulated panel, and its standard errors cover."""

import numpy as np
import pandas as pd
import pytest
from sklearn.pipeline import make_pipeline

from skmidas import GarchMidasRegressor, MidasFeatures
from skmidas.datasets import make_garch_midas

pytestmark = pytest.mark.filterwarnings("ignore::skmidas.exceptions.ExtrapolationWarning")

MODEL = {"K": 6, "alpha": 0.05, "gamma": 0.1, "beta": 0.8, "theta": 0.4, "w2": 3}
# Each asset is fitted in units of its own scale, so m has no true value to compare with.
TRUTH = pd.Series({"alpha": 0.05, "gamma": 0.1, "beta": 0.8, "theta[macro]": 0.4})


def fit(n_days, n_assets, seed, dist="normal", **options):
    data = make_garch_midas(n_days, n_assets=n_assets, random_state=seed, **MODEL, **options)
    returns = data.daily["return"]
    model = make_pipeline(MidasFeatures(data.monthly, K=6), GarchMidasRegressor(dist=dist))
    return model.fit(returns, returns), data


def z_scores(n_panels, **options):
    fits = (fit(2000, 6, seed, correlation=0.8, **options)[0][-1] for seed in range(n_panels))
    return pd.DataFrame((m.params_ - TRUTH) / m.std_errors_ for m in fits)[TRUTH.index]


def test_the_parameters_and_each_assets_variance_are_recovered():
    model, data = fit(5000, 20, 0, dist="t", correlation=0.3)
    found = model[-1].params_
    assert found[TRUTH.index].to_numpy() == pytest.approx(TRUTH.to_numpy(), abs=0.04)
    assert found["nu"] == pytest.approx(7, abs=1)
    assert found["w2[macro]"] == pytest.approx(3, abs=1)
    errors = np.log(model.predict(data.daily["return"]) / data.daily["variance"])
    assert errors.abs().groupby("asset").mean().max() < 0.15


def test_standard_errors_cover_although_the_assets_move_together():
    z = z_scores(50, nu=None)
    # Errors that took these assets for independent would be half as large, and cover 67%.
    assert (z.abs() < 1.96).mean().min() >= 0.86
    assert z.std().between(0.75, 1.3).all()

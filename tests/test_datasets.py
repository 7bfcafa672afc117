import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from skmidas import MidasFeatures
from skmidas.datasets import make_garch_midas
from tests.volatility import twin


def test_simulated_data_follow_the_model():
    data = make_garch_midas(20_000, random_state=0)
    params = {"alpha": 0.01, "gamma": 0.1, "beta": 0.9, "m": -1, "theta[macro]": 0.5}
    features = MidasFeatures(data.monthly).fit_transform(data.daily)
    assert_allclose(data.daily["variance"], twin.variance(features, params | {"w2[macro]": 1.1}))
    z = data.daily["return"] / np.sqrt(data.daily["variance"])
    assert stats.kstest(z, stats.t(7, scale=np.sqrt(5 / 7)).cdf).pvalue > 0.01
    assert data.monthly["macro"].autocorr() == pytest.approx(0.7, abs=0.06)
    assert data.daily.equals(make_garch_midas(20_000, random_state=0).daily)


def test_an_explosive_model_is_refused():
    with pytest.raises(ValueError, match="persistence"):
        make_garch_midas(alpha=0.2)

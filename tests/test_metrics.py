import pickle

import numpy as np
import pandas as pd
import pytest
from sklearn.metrics import mean_gamma_deviance, mean_pinball_loss, mean_squared_error

from skmidas.metrics import pinball_scorer, qlike, qlike_scorer, volatility_mse
from tests.estimators import CASES, simulate

X, MACRO = simulate()
V, H = X["rv"], X["rv"].ewm(span=9).mean()


def test_losses_agree_with_scikit_learn():
    assert qlike(V, H) - qlike(V, V) == pytest.approx(mean_gamma_deviance(V, H) / 2)
    assert qlike(-np.sqrt(V), H, returns=True) == pytest.approx(qlike(V, H))
    assert qlike([0.0, 0.0], [0.5, 2.0]) == 0  # NumPy's log of e is not always exactly 1
    assert volatility_mse(V, H) == pytest.approx(mean_squared_error(V**0.5, H**0.5))


@pytest.mark.parametrize(
    ("y", "h", "message"),
    [
        (X["return"], H, "returns=True"),
        (V, -H, "not positive at 2000-01-03"),
        (V, H.shift(), "NaN at 2000-01-03"),
        (V[1:], H[:-1], "different dates"),
    ],
)
def test_bad_input(y, h, message):
    with pytest.raises(ValueError, match=message):
        qlike(y, h)


def test_scorers_leave_out_the_warm_up():
    y = X["return"]
    garch, var = (CASES[name].pipeline().fit(X, y) for name in ("garch", "garch_var"))
    start = garch[-1].first_row_
    expected = qlike(y[start:], garch.predict(X)[start:], returns=True)
    assert qlike_scorer(garch, X, y) == pytest.approx(-expected)
    scorer = pickle.loads(pickle.dumps(pinball_scorer(0.1)))
    expected = mean_pinball_loss(y[start:], var.predict(X)[start:], alpha=0.1)
    assert scorer(var, X, y) == pytest.approx(-expected)


def test_totals_against_single_days_warn():
    y, h = pd.Series(np.ones(50)), pd.Series(np.full(50, 5.0))
    h.attrs["days"] = 5
    assert qlike(5 * y, h) == pytest.approx(np.log(5) + 1)
    with pytest.warns(UserWarning, match="totals of 5 days.*compare"):
        qlike(y, h)

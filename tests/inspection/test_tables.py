"""Summaries side by side, and as a frame or LaTeX."""

import re

import numpy as np
import pandas as pd
import pytest
from sklearn.exceptions import NotFittedError
from sklearn.pipeline import make_pipeline
from sklearn.tree import DecisionTreeRegressor

from skmidas import (
    GarchMidasRegressor,
    MidasFeatures,
    MultiDayRegressor,
    QLarchMidasQuantile,
    ScaledTargetRegressor,
    summary,
)
from skmidas._utils import latex
from skmidas.exceptions import DataWarning
from skmidas.inspection import Summary
from tests.estimators import CASES, simulate

X, MACRO = simulate()


def fit(last, K=3, target="return", X=X):
    return make_pipeline(MidasFeatures(MACRO, K), last).fit(X, X[target])


@pytest.mark.parametrize(
    ("last", "K", "warns"),
    [
        (GarchMidasRegressor(), 3, True),
        (GarchMidasRegressor(), 1, False),
        (GarchMidasRegressor(K=1), 3, False),
        (GarchMidasRegressor(fixed={"w2[macro]": 4}), 3, False),
        (QLarchMidasQuantile(q=2), 3, True),
        (QLarchMidasQuantile(q=2), 1, False),
    ],
)
def test_thetas_pvalue_is_doubted_only_if_lag_weights_are_estimated(last, K, warns):
    assert any("not identified" in note for note in summary(fit(last, K)).notes) == warns


@pytest.mark.parametrize("scaled", [False, True])
def test_the_rows_of_a_wrapped_regressor_are_those_it_was_fitted_on(scaled):
    tree = DecisionTreeRegressor(max_depth=2)
    late = X.assign(signal=X["return"].mask(np.arange(len(X)) < 200) ** 3)
    wrapper = MultiDayRegressor(ScaledTargetRegressor(tree) if scaled else tree, 5)
    with pytest.warns(DataWarning, match="starts late"):
        model = fit(wrapper, target="rv", X=late)
    inner = model[-1].estimator_
    n_rows = (inner.regressor_ if scaled else inner).tree_.n_node_samples[0]
    assert summary(model).n_obs == n_rows == 700 - 201 - 4
    assert f"{X.index[201].date()} to {X.index[-5].date()}, 495 rows" in str(summary(model))


def test_stars_and_brackets():
    table = pd.DataFrame(
        {
            "estimate": [-1.5, 2.0, 3.0, 4e-6, 0.0],
            "std_error": [0.25, 0.9, 1.7, 1.0, 0.0],
            "z": [-6, 2.2, 1.8, 0, np.nan],
            "pvalue": [0.009, 0.03, 0.08, 0.99, np.nan],
            "note": ["", "", "", "", "on bound"],
        },
        list("abcde"),
    )
    result = Summary("A model", "", table, {"AIC": 12345.678}, [], 1200)
    assert result.to_frame()["A model"].to_dict() == {
        "a": "-1.5*** (0.25)",
        "b": "2** (0.9)",
        "c": "3* (1.7)",
        "d": "4e-06 (1)",
        "e": "0 (on bound)",
        "Observations": "1,200",
        "AIC": "12,345.68",
    }
    assert "a & $-1.5$$^{***}$ \\\\\n & ($0.25$) \\\\" in result.to_latex()
    assert r"d & $4\times 10^{-6}$" in result.to_latex()


def test_fits_side_by_side():
    fits = {"plain": fit(GarchMidasRegressor(K=0)), "<b>&": fit(GarchMidasRegressor(dist="t"))}
    result = summary(fits)
    frame = result.to_frame()
    assert list(frame) == list(fits)
    assert frame.loc["theta[macro]", "plain"] == ""
    for name, model in fits.items():
        estimate, error = map(float, re.findall(r"[\d.]+", frame.loc["beta", name]))
        assert estimate == pytest.approx(model[-1].params_["beta"], rel=1e-3)
        assert error == pytest.approx(model[-1].std_errors_["beta"], rel=1e-2)
        assert result.table.loc[(name, "beta"), "estimate"] == model[-1].params_["beta"]
        assert f"{model[-1].loglik_:,.2f}" in str(result)
    assert "<b>&: When theta is 0" in str(result)
    assert "<b>" not in result._repr_html_()
    assert "samples differ" not in str(result)
    fits["short"] = fit(GarchMidasRegressor(), X=X[:500])
    assert "samples differ" in str(summary(fits))


def test_any_kinds_of_model_share_a_table():
    names = ["har", "riskmetrics", "caviar", "forest"]
    fits = {name: fit(CASES[name].pipeline()[-1], target=CASES[name].target) for name in names}
    fits |= {("tree", 2): fit(DecisionTreeRegressor(max_depth=2))}
    result = summary(fits)
    assert list(result.to_frame()) == list(fits)
    assert "forest, ('tree', 2): The table shows feature importances." in result.notes
    rows = [line for line in result.to_latex().splitlines() if " & " in line]
    assert {line.count(" & ") for line in rows} == {5}


def test_bad_dicts():
    with pytest.raises(ValueError, match="empty"):
        summary({})
    with pytest.raises(NotFittedError, match="'new' is not fitted"):
        summary({"new": GarchMidasRegressor()})
    with pytest.raises(TypeError, match="'numbers' must be a fitted model"):
        summary({"numbers": X})


@pytest.mark.parametrize(
    ("name", "escaped"),
    [
        ("S&P_500 5% $#", r"S\&P\_500 5\% \$\#"),
        (r"\input{x}", r"\textbackslash{}input\{x\}"),
        ("[a]\n\n*b--c", "{[}a] {*}b-{}-c"),
        ("a<b^2", r"a\textless{}b\textasciicircum{}2"),
        ("\N{GREEK CAPITAL LETTER DELTA}IP", r"$\Delta$IP"),
    ],
)
def test_names_stay_text_in_latex(name, escaped):
    assert latex.text(name) == escaped
    table = pd.DataFrame({"importance": [1.0]}, [name])
    assert Summary(name, "", table, {}, []).to_latex().count(escaped) == 2

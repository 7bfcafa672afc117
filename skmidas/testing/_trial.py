"""A model on trial: fitted to simulated rows, with the means to name a fault."""

from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator, clone
from sklearn.pipeline import make_pipeline
from sklearn.utils import get_tags

from skmidas._core.adapter import adapt, adapt_unfitted
from skmidas._core.steps import feature_builders
from skmidas._utils.typing import FloatArray
from skmidas.base import BaseQuantile
from skmidas.datasets import make_garch_midas
from skmidas.exceptions import ContractError
from skmidas.features import MidasFeatures

ROWS, TRAIN = 900, 700
# Rounding alone tells one row's forecast from another call's; another fit may also stop elsewhere.
SAME_FIT, OTHER_FIT = 1e-8, 1e-3
# A variance scales as the returns' square, and a quantile as the returns.
POWERS: dict[str | None, int] = {"variance": 2, "quantile": 1}


class Trial:
    """A model fitted to simulated rows, and its forecasts for those and later ones."""

    def __init__(self, estimator: BaseEstimator, name: str | None = None) -> None:
        self.name = name or adapt_unfitted(estimator).first.name
        try:
            self.estimator = clone(estimator)
        except (AttributeError, RuntimeError) as error:
            raise ContractError(
                f"{self.name} cannot be cloned: __init__ must store each argument as it is, under "
                f"its own name. {error}"
            ) from error
        params = self.estimator.get_params()
        unseeded = [key for key in params if key.endswith("random_state") and params[key] is None]
        self.estimator.set_params(**dict.fromkeys(unseeded, 0))

        data = make_garch_midas(ROWS, alpha=0.05, beta=0.85, theta=0.6, w2=4, random_state=0)
        measures = _named(params, "realized") or ["rv"]
        names = list(dict.fromkeys([*measures, *_named(params, "exog")]))
        noise = np.random.default_rng(0).gamma(8, 1 / 8, (len(names), ROWS))
        variances = dict(zip(names, noise * data.daily["variance"].to_numpy(), strict=True))
        self.X, self.macro = data.daily[["return"]].assign(**variances), data.monthly["macro"]
        lasts = [branch.last for branch in adapt_unfitted(estimator).branches]
        measured = any(get_tags(last).target_tags.positive_only for last in lasts)
        self.target = measures[0] if measured else "return"

        for last in lasts:
            has_level = not isinstance(last, BaseQuantile) or hasattr(last, "quantile")
            self.require(has_level, "needs an argument `quantile` in __init__.")

        self.model = self.fit(self.X, self.macro)
        self.last = adapt(self.model).branches[0].last
        self.output = getattr(self.last, "output_name", None)
        self._fits = {1.0: self.model}
        self.as_fitted = dict(vars(self.last))
        self.forecasts = self.predict(self.X)

    def fit(self, X: pd.DataFrame, macro: pd.Series, rows: slice = slice(TRAIN)) -> Any:
        model = clone(self.estimator)
        if not feature_builders(model):
            model = make_pipeline(MidasFeatures(macro, K=3), model)
        return model.fit(X.iloc[rows], X[self.target].iloc[rows])

    def in_units(self, unit: float) -> pd.DataFrame:
        """Return X with the returns times `unit`, and the variances to match."""
        return self.X * [unit, *[unit**2] * (self.X.shape[1] - 1)]

    def fit_in_units(self, unit: float) -> Any:
        if unit not in self._fits:
            self._fits[unit] = self.fit(self.in_units(unit), self.macro / unit)
        return self._fits[unit]

    def predict(self, X: pd.DataFrame, **params: Any) -> FloatArray:
        return np.asarray(self.model.predict(X, **params), dtype=np.float64)

    def require(self, holds: Any, fault: str) -> None:
        if not np.all(holds):
            raise ContractError(f"{self.name} {fault}")

    def require_same(
        self,
        found: Any,
        rows: slice,
        fault: str,
        rtol: float = SAME_FIT,
        error: Any = ContractError,
    ) -> None:
        """Require the forecasts that those rows got among all the others."""
        expected = self.forecasts[rows]
        found = np.asarray(found, dtype=np.float64).reshape(expected.shape)
        if len(wrong := np.argwhere(~np.isclose(found, expected, rtol=rtol, atol=0))):
            place = tuple(wrong[0])
            raise error(
                f"{self.name} {fault} For {self.X.index[rows][place[0]]:%Y-%m-%d} it gives "
                f"{found[place]:.6g} in place of {expected[place]:.6g}."
            )


def _named(params: dict[str, Any], argument: str) -> list[str]:
    """List the columns of X that an argument names, at any depth of the model."""
    values = (value for key, value in params.items() if key.rpartition("__")[2] == argument)
    return [str(name) for value in values if value is not None for name in np.ravel(value)]

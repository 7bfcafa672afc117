"""The whole contract of a forecaster, checked on simulated data."""

import warnings

from sklearn.base import BaseEstimator

from skmidas._core.model import BaseModel
from skmidas.testing import _rules
from skmidas.testing._capabilities import check_capabilities
from skmidas.testing._trial import Trial


def check_forecaster(estimator: BaseEstimator) -> None:
    """Check that your own model follows the rules that the rest of skmidas relies on.

    A copy of the model is fitted to simulated returns, with a realized variance and a monthly
    variable. It must:

    - use no future data;
    - give the same forecasts however the rows are divided into folds;
    - give the same forecasts in any units;
    - be able to forecast tomorrow;
    - survive cloning and pickling.

    Optional features are checked too, if the model has them: longer horizons, components, a
    distribution, simulation, expected shortfall, totals and a pooled fit. They must follow the
    same rules, and agree with the model's one-day forecasts.

    Parameters
    ----------
    estimator : estimator or Pipeline
        If it has no `MidasFeatures` step, one is added before it. It is fitted to the returns, or
        to the realized variance if its tags require a positive ``y``. X has the columns that its
        ``realized`` and ``exog`` arguments name. The realized variance is ``rv`` by default.

    Raises
    ------
    ContractError
        For the first rule that is broken. The message says where, and gives the usual cause.

    Examples
    --------
    >>> from skmidas import RiskMetricsRegressor
    >>> check_forecaster(RiskMetricsRegressor())
    """
    if isinstance(estimator, type) or not hasattr(estimator, "fit"):
        raise TypeError(f"estimator must be a model, such as HarRegressor(); got {estimator!r}.")
    with warnings.catch_warnings():
        # The checks pass odd rows on purpose.
        warnings.simplefilter("ignore", UserWarning)
        trial = Trial(estimator)
        _rules.check_output(trial)
        _rules.check_no_look_ahead(trial)
        _rules.check_folds(trial)
        _rules.check_tomorrow(trial)
        _rules.check_state(trial)
        _rules.check_units(trial)
        _rules.check_prepare(trial)
        if isinstance(trial.last, BaseModel):
            check_capabilities(trial)

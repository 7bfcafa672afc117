"""The whole contract of a forecaster, checked on simulated data."""

import warnings

from sklearn.base import BaseEstimator

from skmidas._core.model import BaseModel
from skmidas.testing import _rules
from skmidas.testing._capabilities import check_capabilities
from skmidas.testing._trial import Trial


def check_forecaster(estimator: BaseEstimator) -> None:
    """Check that a model keeps the rules on which the library's services rely.

    A copy is fitted to simulated returns, with a realized variance and a monthly variable. It
    must not look ahead, must give the same forecasts however the rows are cut into folds, must
    not depend on units, must forecast tomorrow, and must survive cloning and pickling. What else
    it can do (longer horizons, components, a distribution, simulation, expected shortfall, totals,
    a pooled fit) must keep the same rules, and agree with its forecasts.

    Parameters
    ----------
    estimator : estimator or Pipeline
        Unless it has a `MidasFeatures` step, it is put after one. It is fitted on the realized
        variance if its tags ask for a positive ``y``, and else on the returns. X has the columns
        that its arguments ``realized`` and ``exog`` name, or else ``rv``.

    Raises
    ------
    ContractError
        For the first rule that is broken, with the place and the usual cause.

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

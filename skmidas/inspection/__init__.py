"""Looking at a fitted model, whatever Pipeline, search or frozen estimator holds it."""

from skmidas.inspection._components import components
from skmidas.inspection._diagnostics import diagnose
from skmidas.inspection._forecast import expected_shortfall, forecast
from skmidas.inspection._inputs import regressor_inputs
from skmidas.inspection._residuals import residuals
from skmidas.inspection._simulation import Simulation, simulate
from skmidas.inspection._summary import summary
from skmidas.inspection._summary_table import Summary
from skmidas.inspection._update import compact, update

__all__ = [
    "Simulation",
    "Summary",
    "compact",
    "components",
    "diagnose",
    "expected_shortfall",
    "forecast",
    "regressor_inputs",
    "residuals",
    "simulate",
    "summary",
    "update",
]

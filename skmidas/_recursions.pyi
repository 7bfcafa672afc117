from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

_Floats: TypeAlias = NDArray[np.floating]
_Filtered: TypeAlias = tuple[_Floats, float]

class Mf2State(NamedTuple):
    tau: float
    g: float
    recent: _Floats
    total: float
    start_up: int

def linear_filter(inputs: _Floats, weight: float, decay: float, state: float) -> _Filtered: ...
def linear_paths(inputs: _Floats, decay: float, state: float) -> _Floats: ...
def exponential_mean(values: _Floats, span: float, state: float) -> _Filtered: ...
def riskmetrics_filter(returns: _Floats, decay: float, state: float) -> _Filtered: ...
def gjr_filter(
    errors: _Floats,
    tau: _Floats,
    drift: _Floats,
    alpha: float,
    gamma: float,
    beta: float,
    floor: float,
    state: float,
) -> tuple[_Floats, float, NDArray[np.intp]]: ...
def gjr_generate(
    shocks: _Floats,
    drift: _Floats,
    alpha: float,
    gamma: float,
    beta: float,
    floor: float,
    state: float,
) -> _Filtered: ...
def gjr_paths(
    shocks: _Floats, omega: float, alpha: float, gamma: float, beta: float, state: float
) -> tuple[_Floats, _Floats]: ...
def gjr_totals(
    shocks: _Floats, omega: float, alpha: float, gamma: float, beta: float, state: float
) -> _Floats: ...
def egarch_filter(
    errors: _Floats, tau: _Floats, alpha: float, gamma: float, beta: float, state: float
) -> _Filtered: ...
def realized_filter(
    measure: _Floats, tau: _Floats, phi: float, gamma: float, xi: float, delta: float, state: float
) -> _Filtered: ...
def mf2_start(window: int, tau: float, V: float) -> Mf2State: ...
def mf2_filter(
    errors: _Floats, c: dict[str, float], state: Mf2State
) -> tuple[_Floats, _Floats, Mf2State]: ...
def mf2_totals(
    shocks: _Floats, c: dict[str, float], state: Mf2State, variances: _Floats | None = None
) -> _Floats: ...
def caviar_filter(inputs: _Floats, weights: _Floats, decay: float, state: float) -> _Filtered: ...
def decayed_sums(inputs: _Floats, decay: float, out: _Floats) -> None: ...
def adaptive_caviar_filter(
    returns: _Floats, step: float, smoothing: float, quantile: float, state: float
) -> _Filtered: ...

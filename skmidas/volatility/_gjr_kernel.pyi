from skmidas._optimize.objective import Objective
from skmidas._utils.typing import FloatArray, IntArray

MU: int
ALPHA: int
GAMMA: int
BETA: int
INV_NU: int
SKEW: int
LEVEL: int
FIRST_Z: int

class GjrLikelihood(Objective):
    def __init__(
        self,
        current: FloatArray,
        shocks: FloatArray,
        exog: FloatArray,
        z_per_level: IntArray,
        periods: IntArray,
        lags: FloatArray,
        terms: IntArray,
        basis: FloatArray,
        dist: str,
    ) -> None: ...

def filter_short_run(
    shocks: FloatArray,
    tau: FloatArray,
    drift: FloatArray,
    alpha: float,
    gamma: float,
    beta: float,
    floor: float,
) -> tuple[FloatArray, IntArray]: ...
def simulate_shocks(
    innovations: FloatArray,
    tau: FloatArray,
    drift: FloatArray,
    alpha: float,
    gamma: float,
    beta: float,
    floor: float,
) -> FloatArray: ...
def simulate_paths(
    shocks: FloatArray, first: float, omega: float, alpha: float, gamma: float, beta: float
) -> tuple[FloatArray, FloatArray]: ...
def simulate_totals(
    shocks: FloatArray, first: float, omega: float, alpha: float, gamma: float, beta: float
) -> FloatArray: ...

from skmidas._optimize.objective import Objective
from skmidas._utils.typing import FloatArray, IntArray

MU: int
LEVEL: int

# `data` is a KernelData.
class GjrLikelihood(Objective):
    def __init__(self, data: tuple, exog: FloatArray, z_per_level: IntArray) -> None: ...

class EgarchLikelihood(Objective):
    def __init__(self, data: tuple) -> None: ...

class Mf2Likelihood(Objective):
    def __init__(self, data: tuple, window: int, burn_in: int) -> None: ...

class RealizedLikelihood(Objective):
    def __init__(self, data: tuple, log_measure: FloatArray, shift: float) -> None: ...

"""Type aliases."""

from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import NDArray

FloatArray: TypeAlias = NDArray[np.floating[Any]]
IntArray: TypeAlias = NDArray[np.integer[Any]]
BoolArray: TypeAlias = NDArray[np.bool_]
RandomState: TypeAlias = int | np.random.RandomState | np.random.Generator | None


# Rows of a table, by position.
Rows: TypeAlias = slice | IntArray | BoolArray | list[int]
# One quantile level, or an array of several.
Levels: TypeAlias = float | FloatArray
# What is forecast for some rows: a Series or, with several values a row, a DataFrame.
Labelled: TypeAlias = pd.Series | pd.DataFrame
# What users pass as X or y: a pandas, polars or Arrow table, an array or a list.
Data: TypeAlias = Any

"""Sample data, real and simulated."""

import numpy as np
import pandas as pd
from sklearn.utils import Bunch

__all__ = ["load_sp500"]


def load_sp500() -> Bunch:
    """Load the S&P 500 from 1999 to 2018 with US monthly variables, from the `arch` package.

    Returns
    -------
    Bunch
        ``daily`` has ``return`` (100 times the change in the log of the adjusted close) and
        ``range_var`` (Parkinson's variance, from the day's high and low). ``monthly`` has
        ``spread`` (Moody's BAA less AAA yield), ``dspread`` (its change) and ``inflation``
        (100 times the change in log core CPI, from 1957 to November 2018).

    Examples
    --------
    >>> data = load_sp500()
    >>> data.daily.shape, list(data.monthly)
    ((5030, 2), ['spread', 'dspread', 'inflation'])
    """
    from arch.data import core_cpi, default, sp500

    prices, yields = sp500.load(), default.load()
    daily = {
        "return": 100 * np.log(prices["Adj Close"]).diff(),
        "range_var": (100 * np.log(prices["High"] / prices["Low"])) ** 2 / (4 * np.log(2)),
    }
    spread = yields["BAA"] - yields["AAA"]
    monthly = {
        "spread": spread,
        "dspread": spread.diff(),
        "inflation": 100 * np.log(core_cpi.load()["CPILFESL"]).diff(),
    }
    return Bunch(
        daily=pd.DataFrame(daily).iloc[1:].rename_axis("date"),
        monthly=pd.DataFrame(monthly).iloc[1:].rename_axis("date"),
    )

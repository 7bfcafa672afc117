import os
from pathlib import Path

import numpy as np
import pytest
from hypothesis import HealthCheck, settings

from skmidas.datasets import load_sp500

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=10,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")
os.environ.setdefault("MPLBACKEND", "Agg")


@pytest.fixture(scope="session")
def daily():
    """The 5,011 rows that the values in tests/reference/ belong to."""
    rows = load_sp500().daily.loc[:"2018-11-30"]
    return rows.assign(rvol=np.sqrt(rows["range_var"]))


@pytest.fixture(scope="session")
def monthly():
    return load_sp500().monthly


@pytest.fixture(scope="session")
def data_dir():
    """The folder of third-party data (see docs/data.md), which is not in the repository."""
    beside = Path(__file__).parents[2] / "shared" / "data"
    folder = Path(os.environ.get("SKMIDAS_DATA", beside))
    if not folder.is_dir():
        pytest.skip("set SKMIDAS_DATA to the folder of third-party data")
    return folder

"""Timing that the benchmarks share."""

import time
from collections.abc import Callable
from typing import Any


def best_time(function: Callable[[], Any], repeat: int = 5) -> float:
    """Give the shortest wall time of several calls, in seconds."""
    times = []
    for _ in range(repeat):
        start = time.perf_counter()
        function()
        times.append(time.perf_counter() - start)
    return min(times)

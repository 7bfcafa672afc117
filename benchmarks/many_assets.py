"""Time and peak memory for 500 assets of 5,000 days, each searched over three K on five folds.

The work is that of examples/many_assets.py: 16 global GARCH-MIDAS fits an asset, on one core and
then on two. The peer is arch fitting a GJR-GARCH, with no MIDAS term, on the same folds.
Memory is the resident total of this process and its workers; measuring it needs psutil.
"""

import argparse
import sys
import threading
from contextlib import suppress
from functools import partial
from pathlib import Path

import psutil
from _timing import best_time
from arch import arch_model
from threadpoolctl import threadpool_limits

from skmidas import ExpandingWindowSplit
from skmidas.datasets import make_garch_midas

sys.path.insert(0, str(Path(__file__).parents[1] / "examples"))
from many_assets import study_all

N_DAYS = 5_000
PEER_ASSETS = 5


def resident_megabytes() -> float:
    total, this = 0, psutil.Process()
    for process in [this, *this.children(recursive=True)]:
        with suppress(psutil.NoSuchProcess):
            total += process.memory_info().rss
    return total / 1e6


def measure(n_assets: int, n_jobs: int) -> tuple[float, float]:
    """Give the seconds, the workers' start included, and the peak megabytes."""
    samples, done = [resident_megabytes()], threading.Event()

    def watch() -> None:
        while not done.wait(0.2):
            samples.append(resident_megabytes())

    threading.Thread(target=watch, daemon=True).start()
    seconds = best_time(partial(study_all, n_assets, N_DAYS, n_jobs), repeat=1)
    done.set()
    return seconds, max(samples)


def peer() -> None:
    for asset in range(PEER_ASSETS):
        returns = make_garch_midas(N_DAYS, K=24, w2=5, random_state=asset).daily["return"]
        stops = [len(train) for train, _ in ExpandingWindowSplit(5, test_size=250).split(returns)]
        for stop in [*stops * 3, N_DAYS]:
            arch_model(returns.iloc[:stop], mean="Zero", o=1, rescale=True).fit(disp="off")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--assets", type=int, default=500)
    n_assets = parser.parse_args().assets

    with threadpool_limits(1):
        peer_seconds = best_time(peer, repeat=2) / PEER_ASSETS * n_assets
        runs = {n_jobs: measure(n_assets, n_jobs) for n_jobs in (1, 2)}
    print(f"{n_assets} assets of {N_DAYS:,} days, {16 * n_assets:,} fits")
    print(
        f"arch's GJR-GARCH on one core, scaled up from {PEER_ASSETS} assets: {peer_seconds:.0f} s"
    )
    print("cores  seconds  peak MB  speed-up  time / arch's")
    for n_jobs, (seconds, peak) in runs.items():
        speed_up, ratio = runs[1][0] / seconds, seconds / peer_seconds
        print(f"{n_jobs:5d}  {seconds:7.1f}  {peak:7.0f}  {speed_up:8.2f}  {ratio:13.2f}")


if __name__ == "__main__":
    main()

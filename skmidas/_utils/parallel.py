"""Parallel loops with a progress bar, and the seeds that keep them reproducible."""

import math
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

import numpy as np
from joblib.parallel import effective_n_jobs, get_active_backend
from sklearn.utils.parallel import Parallel, delayed

from skmidas._utils.typing import RandomState
from skmidas._utils.validation import check_int, check_option

_in_loop: ContextVar[bool] = ContextVar("in_loop", default=False)


def draw_seed(random_state: RandomState) -> int:
    """Return one integer to derive all seeds from, without touching NumPy's global state."""
    if isinstance(random_state, np.random.RandomState):
        return int(random_state.randint(2**31 - 1))
    if random_state is None or isinstance(random_state, np.random.Generator):
        return int(np.random.default_rng(random_state).integers(2**31 - 1))
    return check_int("random_state", random_state, 0, 2**32 - 1)


@contextmanager
def progress_bar(progress: Any, total: int, label: str) -> Iterator[Callable[[int], Any]]:
    """Yield a function that advances a bar; "auto" shows one for long, outermost work."""
    check_option("progress", progress, ("auto", True, False))
    show = progress
    if progress == "auto":
        watched = "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())
        show = watched and not _in_loop.get() and not get_active_backend()[0].nesting_level
    token = _in_loop.set(True)
    try:
        if show:
            from tqdm.auto import tqdm

            with tqdm(total=total, desc=label, delay=1.5 if progress == "auto" else 0) as bar:
                yield bar.update
        else:
            yield lambda _: None
    finally:
        _in_loop.reset(token)


def split_batches(count: int, n_jobs: int | None) -> list[range]:
    """Cut many short tasks into batches: few for each worker, since each is dear to send."""
    workers = effective_n_jobs(n_jobs)
    # With no workers a batch costs nothing, and is one step of the bar.
    size = math.ceil(count / (5 * workers if workers > 1 else 50))
    return [range(first, min(first + size, count)) for first in range(0, count, size)]


def parallel_map(
    function: Callable[..., Any],
    tasks: Sequence[tuple[Any, ...]],
    *,
    n_jobs: int | None,
    progress: Any,
    label: str,
    sizes: Sequence[int] | None = None,
) -> list[Any]:
    """Call `function(*task)` for each task; `sizes` are the tasks' shares of the bar."""
    # Tasks with sizes are batches already; larger ones would leave cores idle at the end.
    batch_size, sizes = ("auto", [1] * len(tasks)) if sizes is None else (1, sizes)
    streams = getattr(get_active_backend()[0], "supports_return_generator", False)
    parallel = Parallel(n_jobs, batch_size=batch_size, return_as="generator" if streams else "list")
    results = []
    with progress_bar(progress, sum(sizes), label) as advance:
        outputs = parallel(delayed(function)(*task) for task in tasks)
        for result, size in zip(outputs, sizes, strict=True):
            results.append(result)
            advance(size)
    return results

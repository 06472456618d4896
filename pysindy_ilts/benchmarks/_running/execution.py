"""Running independent tasks on this machine or on a Dask cluster."""

import os
import threading
from collections.abc import Callable, Generator, Iterable
from contextlib import suppress
from functools import cache
from itertools import islice
from multiprocessing import Pipe
from typing import Any

from joblib import Parallel, delayed, parallel_config

from ..._validation import check_integer

_CONNECT_SECONDS = 10  # ample for a live scheduler, and a mistyped address fails soon
_IN_FLIGHT = 1000  # keeps hundreds of workers busy without flooding the scheduler


def check_workers(workers: int) -> None:
    if workers != -1:
        check_integer(workers, "workers", least=1)


def on_this_machine(
    function: Callable[..., Any], tasks: Iterable[tuple], workers: int
) -> Generator[Any, None, None]:
    """Yield ``function(*task)`` for each task, as they finish."""
    # The regressions are too small to gain from threads in BLAS.
    with parallel_config(
        "loky", inner_max_num_threads=1, initializer=_end_with_run, initargs=_lifeline()[:1]
    ):
        parallel = Parallel(workers, return_as="generator_unordered")
    yield from parallel(delayed(function)(*task) for task in tasks)


@cache
def _lifeline() -> tuple[Any, Any]:
    """A pipe whose writing end only this process holds, so that it closes however this dies."""
    return Pipe(duplex=False)


def _end_with_run(lifeline: Any) -> None:
    """Make this worker exit when the pipe closes, even in the middle of a fit."""

    def watch() -> None:
        with suppress(EOFError, OSError):
            lifeline.recv_bytes()
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


def on_cluster(
    function: Callable[..., Any], tasks: Iterable[tuple], scheduler: str
) -> Generator[Any, None, None]:
    """The same on the Dask cluster whose scheduler has this address."""
    try:
        from distributed import Client, as_completed
    except ImportError as error:
        raise ImportError(
            f"scheduler={scheduler!r} needs Dask; run pip install 'pysindy_ilts[dask]'."
        ) from error
    try:
        client = Client(scheduler, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise ValueError(
            f"scheduler={scheduler!r} cannot be reached ({error}); give the address that "
            "the running scheduler prints, such as tcp://HOST:8786."
        ) from error
    with client:
        futures = (client.submit(function, *task, pure=False) for task in tasks)
        running = as_completed(list(islice(futures, _IN_FLIGHT)), loop=client.loop)
        for future in running:
            yield future.result()
            running.update(list(islice(futures, 1)))

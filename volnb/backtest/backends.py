"""Where calls run: in this process, on this machine's other cores, or on a Dask cluster."""

import os
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager
from contextvars import ContextVar, copy_context
from functools import lru_cache, partial
from itertools import chain, islice
from pathlib import Path
from types import SimpleNamespace
from typing import TYPE_CHECKING, Any

import pandas as pd
from threadpoolctl import ThreadpoolController

from volnb.errors import VolnbError
from volnb.storage import jobs_asked, setting, settings

if TYPE_CHECKING:
    from distributed import Client

_WORKER_START_SECONDS = 2.0
_WORKER_GROWTH_BYTES = 2 * 10**9
_QUEUED_PER_THREAD = 3  # enough to keep a worker busy, without sending all the data at once
_FEWEST_QUEUED = 32

TableFunction = Callable[..., pd.DataFrame]
Calls = Iterator[tuple[int, tuple[Any, ...]]]
Results = Iterator[tuple[int, pd.DataFrame]]


_inside_a_task = ContextVar("inside_a_task", default=False)
_stopwatches: ContextVar[tuple[SimpleNamespace, ...]] = ContextVar("stopwatches", default=())


@contextmanager
def processor_time() -> Iterator[SimpleNamespace]:
    """When the block ends, `.seconds` is its time in this process, in workers, and behind cached results."""
    watch, began = SimpleNamespace(seconds=0.0), time.process_time()
    outside = _stopwatches.set((*_stopwatches.get(), watch))
    try:
        yield watch
    finally:
        _stopwatches.reset(outside)
        watch.seconds += time.process_time() - began


def made_elsewhere(result: pd.DataFrame) -> pd.DataFrame:
    """Count the seconds of a result, which this process's clock did not see."""
    for watch in _stopwatches.get():
        watch.seconds += result.attrs.get("seconds", 0.0)
    return result


def run_anywhere(function: TableFunction, calls: Calls, jobs: int | None) -> Results:
    """Yield each call's number and result, in the order in which they finish."""
    if jobs is not None and jobs < 1:
        raise VolnbError(f"The number of jobs must be at least 1, not {jobs}.")
    # A task's core is spoken for, and waiting for another could wait for ever.
    address, jobs = ("", 1) if _inside_a_task.get() else (setting("VOLNB_SCHEDULER"), jobs or jobs_asked())
    # Unless told where to run, start here: most small runs end before workers would be ready.
    deadline = time.monotonic() + (0 if jobs else _WORKER_START_SECONDS)
    while not address and (jobs == 1 or time.monotonic() < deadline) and (call := next(calls, None)):
        yield run_here(function, *call)
    first = list(islice(calls, 2))
    calls = chain(first, calls)
    if address and first:
        results = _on_cluster(function, calls, address)
    elif len(first) == 2 and (workers := cores(jobs)) > 1:
        results = _on_cores(function, calls, workers)
    else:
        yield from (run_here(function, *call) for call in calls)
        return
    yield from ((number, made_elsewhere(result)) for number, result in results)


def cores(jobs: int | None = None) -> int:
    """How many cores to use: `jobs`, or else `VOLNB_JOBS`, or else all."""
    from joblib import cpu_count

    return int(jobs or jobs_asked() or cpu_count())


def _on_cores(function: TableFunction, calls: Calls, jobs: int) -> Results:
    from joblib import Parallel, delayed, parallel_config

    tasks = (delayed(run_here)(function, *call, setting("VOLNB_CACHE")) for call in calls)
    first = list(islice(tasks, 2 * jobs))  # what joblib takes at once, so that the deafness is brief
    rest = iter(partial(copy_context().run, next, tasks, None), None)  # joblib asks from another thread
    start = {"initializer": _start_worker, "initargs": (os.getpid(), Path.cwd(), *sys.path)}
    with parallel_config(backend="loky", inner_max_num_threads=1, **start), _deaf_to_ctrl_c():
        # Batches would hide a slow task behind quick ones, and lose more in a crash.
        pool = Parallel(jobs, return_as="generator_unordered", max_nbytes=None, batch_size=1)
        results: Results = pool(chain(first, rest))
    return results


@contextmanager
def _deaf_to_ctrl_c() -> Iterator[None]:
    """Workers that start in this block inherit its deafness, and so leave Ctrl-C to their parent."""
    in_main = threading.current_thread() is threading.main_thread()
    before = signal.signal(signal.SIGINT, signal.SIG_IGN) if in_main else None
    try:
        yield
    finally:
        if before is not None:
            signal.signal(signal.SIGINT, before)


def _start_worker(parent: int, *places: object) -> None:
    """Workers are kept for the next run, unless the `places` where they would look for files have changed."""
    from joblib.externals.loky import process_executor

    def end_with_parent() -> None:
        while os.name != "posix" or os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    # loky replaces a worker that has grown by 300 MB, and loading JAX takes more. It has no setting for this.
    process_executor._MAX_MEMORY_LEAK_SIZE = _WORKER_GROWTH_BYTES
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=end_with_parent, daemon=True).start()


def connect(address: str) -> "Client":
    try:
        from distributed import Client
    except ImportError:
        raise VolnbError('A cluster needs Dask. Install it with: pip install ".[cluster]"') from None
    try:
        return Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise VolnbError(
            f"No Dask scheduler answers at {address}. Start one with `dask scheduler`, or check the address."
        ) from error


def _on_cluster(function: TableFunction, calls: Calls, address: str) -> Results:
    """Data travels with each call and results come back here, so workers need no shared disk."""
    with connect(address) as client:
        from distributed import KilledWorker, as_completed

        running = as_completed(loop=client.loop)
        try:
            while True:
                # Asked afresh, since workers come and go.
                room = max(_FEWEST_QUEUED, _QUEUED_PER_THREAD * sum(client.nthreads().values()))
                for call in islice(calls, max(room - running.count(), 0)):
                    # A partial is opaque to Dask, which would otherwise look for tasks in the arguments.
                    running.add(client.submit(partial(run_here, function, *call), pure=False))
                if running.is_empty():
                    return
                for future in running.next_batch():
                    yield future.result()
                    future.release()
        except KilledWorker as error:
            raise VolnbError(
                "Several workers died on the same task, most likely for lack of memory. Give each worker "
                "4 GB and run again. Finished results are kept."
            ) from error
        except (OSError, CancelledError) as error:
            if client.status == "running":
                raise
            raise VolnbError(
                f"The Dask scheduler at {address} went away. Start it and run again. "
                "Finished results are kept."
            ) from error


def run_here(
    function: TableFunction, number: int, arguments: tuple[Any, ...], cache: str | None = None
) -> tuple[int, pd.DataFrame]:
    outside = _inside_a_task.set(True)
    try:
        # One thread a task: no oversubscription, and the same rounding for any number of jobs.
        one_thread = _thread_pools(len(sys.modules)).limit(limits=1)
        with one_thread, settings(cache=cache), processor_time() as spent:
            result = function(*arguments)
    finally:
        _inside_a_task.reset(outside)
    result.attrs["seconds"] = spent.seconds
    return number, result


@lru_cache(maxsize=1)
def _thread_pools(modules_loaded: int) -> ThreadpoolController:
    """Looking for thread pools is slow, and only an import can add one."""
    return ThreadpoolController()

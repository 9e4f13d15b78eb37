"""Independent pieces of work on threads or an executor, with progress and prompt interruption."""

import os
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Executor, Future, ThreadPoolExecutor, wait
from contextlib import contextmanager
from functools import cache
from numbers import Integral
from typing import Any, TypeAlias, TypeVar

from polezero.errors import ModelError

Shared = TypeVar("Shared")
Item = TypeVar("Item")
Result = TypeVar("Result")
Workers: TypeAlias = int | Executor | None

# The shared data travel once per batch, so a foreign executor gets few batches.
_EXECUTOR_BATCHES = 32
_POLL_SECONDS = 0.1


def map_items(
    function: Callable[[Shared, Item], Result],
    shared: Shared,
    items: Sequence[Item],
    *,
    workers: Workers = None,
    progress: bool = False,
    light: bool = False,
) -> list[Result]:
    """Return ``[function(shared, item) for item in items]``, computed side by side.

    Results do not depend on `workers`: BLAS runs on one thread in each of several items, and a
    lone item always runs in the calling thread, with all the threads of BLAS.
    `light` items are too short for threads to pay, and use them only when asked to.
    """
    check_workers(workers)
    with _progress_bar(len(items), progress) as advance:
        if len(items) <= 1:
            return [function(shared, item) for item in items]
        if isinstance(workers, Executor):
            size = -(-len(items) // _EXECUTOR_BATCHES)
            return _gather(workers, function, shared, items, size, advance)
        threads = workers or (1 if light else _available_cores())
        with ONE_BLAS_THREAD:
            if threads == 1:
                results = []
                for item in items:
                    results.append(function(shared, item))
                    advance(1)
                return results
            pool = ThreadPoolExecutor(threads)
            try:
                return _gather(pool, function, shared, items, 1, advance)
            finally:
                pool.shutdown(wait=False, cancel_futures=True)


def check_workers(workers: object) -> None:
    """Raise unless `workers` is a valid value of that option."""
    counted = isinstance(workers, Integral) and not isinstance(workers, bool) and int(workers) > 0
    if not (workers is None or counted or isinstance(workers, Executor)):
        raise ModelError(
            "workers must be a positive integer or a concurrent.futures.Executor "
            f"(for Dask, client.get_executor()), not {workers!r}"
        )


def interruptible(call: Callable[[], Result]) -> Result:
    """Run a long call that releases the GIL so that Ctrl-C need not wait for its end.

    The call must work on arrays of its own, because an interrupted one runs on unheeded.
    """
    if threading.current_thread() is not threading.main_thread():
        return call()
    future: Future[Result] = Future()

    def run() -> None:
        try:
            future.set_result(call())
        except BaseException as error:
            future.set_exception(error)

    threading.Thread(target=run, daemon=True).start()
    return _result(future)


def _result(future: "Future[Result]") -> Result:
    # Short waits, because an endless one ignores Ctrl-C on Windows.
    while not wait([future], _POLL_SECONDS).done:
        pass
    return future.result()


def _gather(
    executor: Executor,
    function: Callable[[Shared, Item], Result],
    shared: Shared,
    items: Sequence[Item],
    size: int,
    advance: Callable[[int], None],
) -> list[Result]:
    batches = [items[start : start + size] for start in range(0, len(items), size)]
    futures: list[Future[list[Result]]] = []
    results: list[Result] = []
    try:
        # Submitting can be slow, and what was submitted before an interruption must be cancelled.
        for batch in batches:
            futures.append(executor.submit(_run_batch, function, shared, batch))
        for future, batch in zip(futures, batches, strict=True):
            results += _result(future)
            advance(len(batch))
    finally:
        for future in futures:
            future.cancel()
    return results


def _run_batch(
    function: Callable[[Shared, Item], Result], shared: Shared, batch: Sequence[Item]
) -> list[Result]:
    with ONE_BLAS_THREAD:
        return [function(shared, item) for item in batch]


def _available_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


@contextmanager
def _progress_bar(total: int, shown: bool) -> Iterator[Callable[[int], None]]:
    if not shown:
        yield lambda _: None
        return
    from rich.console import Console
    from rich.progress import Progress

    with Progress(console=Console(stderr=True), transient=True) as bar:
        task = bar.add_task("Entries", total=total)
        yield lambda done: bar.advance(task, done)


@cache
def _blas_controller() -> Any:
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


class _OneBlasThread:
    """Holds BLAS to one thread. The limit is process-wide, so overlapping users are counted."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._users = 0
        self._limit: Any = None

    def __enter__(self) -> None:
        with self._lock:
            if not self._users:
                self._limit = _blas_controller().limit(limits=1, user_api="blas")
            self._users += 1

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._users -= 1
            if not self._users:
                self._limit.restore_original_limits()


ONE_BLAS_THREAD = _OneBlasThread()

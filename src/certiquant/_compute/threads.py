"""Work spread over threads. Tasks never depend on the thread count, so neither do results."""

import os
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from typing import TypeVar

Task = TypeVar("Task")
Result = TypeVar("Result")

_this_thread = threading.local()


def thread_count() -> int:
    """CERTIQUANT_THREADS, else OMP_NUM_THREADS, else the cores that this process may use."""
    for name in ("CERTIQUANT_THREADS", "OMP_NUM_THREADS"):
        setting = os.environ.get(name, "")
        if setting.isdecimal() and int(setting) > 0:
            return int(setting)
    return usable_cores()


def usable_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def in_threads(work: Callable[[Task], Result], tasks: Sequence[Task]) -> Iterator[Result]:
    """The result of each task, in order. No thread outlives the call, so a later fork is safe.

    A task that calls this again keeps the work to itself, since the cores are busy already.
    """
    is_alone = len(tasks) <= 1 or hasattr(_this_thread, "in_pool")
    threads = 1 if is_alone else min(thread_count(), len(tasks))
    if threads == 1:
        yield from map(work, tasks)
        return
    with ThreadPoolExecutor(threads, initializer=_join_pool) as pool:
        yield from pool.map(work, tasks)


@contextmanager
def meanwhile(
    work: Callable[[Task], Result], tasks: Sequence[Task], *, allowed: bool
) -> Iterator[Iterator[Result]]:
    """Results in order, which another thread makes from the last back while the caller is busy.

    The caller makes those that are not yet begun when it asks for them.
    """
    if not allowed or thread_count() == 1:
        yield map(work, tasks)
        return
    pool = ThreadPoolExecutor(1, initializer=_join_pool)
    try:
        pending = [(task, pool.submit(work, task)) for task in reversed(tasks)]
        yield (work(task) if made.cancel() else made.result() for task, made in reversed(pending))
    finally:
        pool.shutdown(cancel_futures=True)


def _join_pool() -> None:
    _this_thread.in_pool = True


def blocks(count: int, most: int) -> list[slice]:
    """Cut ``range(count)`` into nearly equal blocks of at most ``most``."""
    return equal_slices(count, -(-count // most))


def equal_slices(count: int, pieces: int) -> list[slice]:
    return [slice(count * k // pieces, count * (k + 1) // pieces) for k in range(pieces)]

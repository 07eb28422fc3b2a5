"""Processing blocks of samples in threads. numpy releases the GIL, so the threads use several cores."""

import os
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from functools import cache, lru_cache, partial
from itertools import islice
from typing import TypeVar

Job = TypeVar("Job")
Result = TypeVar("Result")

MOST_THREADS = 4


def in_parallel(work: Callable[[Job], Result], jobs: Iterable[Job]) -> Iterator[Result]:
    """Yield the results in order, so that they do not depend on the threads' timing. Only a few are held at once.

    >>> list(in_parallel(abs, [-1, 2, -3]))
    [1, 2, 3]
    """
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    threads, waiting = min(MOST_THREADS, cores), iter(jobs)
    if threads == 1:
        yield from map(work, waiting)
        return
    with ThreadPoolExecutor(threads) as pool:
        pending: deque[Future[Result]] = deque(pool.submit(work, job) for job in islice(waiting, 2 * threads))
        while pending:
            result = pending.popleft().result()
            pending.extend(pool.submit(work, job) for job in islice(waiting, 1))
            yield result


def computed_once(compute: Callable[[int], Result], kept: int) -> Callable[[int], Result]:
    """Cache the last few results. A thread that needs one that is being computed waits for it."""
    guard = threading.Lock()

    @lru_cache(maxsize=kept)
    def slot(index: int) -> tuple[threading.Lock, Callable[[], Result]]:
        return threading.Lock(), cache(partial(compute, index))

    def result(index: int) -> Result:
        with guard:
            lock, computed = slot(index)
        with lock:
            return computed()

    return result

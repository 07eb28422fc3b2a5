"""Work on blocks of samples in threads. numpy lets go of the interpreter's lock, so they use several cores."""

import os
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from functools import lru_cache
from itertools import islice
from typing import TypeVar

Job = TypeVar("Job")
Result = TypeVar("Result")

MOST_THREADS = 4


def in_parallel(work: Callable[[Job], Result], jobs: Iterable[Job]) -> Iterator[Result]:
    """Yield the results in order, so that nothing depends on the threads, and with few of them in hand.

    >>> list(in_parallel(abs, [-1, 2, -3]))
    [1, 2, 3]
    """
    threads, waiting = min(MOST_THREADS, os.cpu_count() or 1), iter(jobs)
    with ThreadPoolExecutor(threads) as pool:
        pending: deque[Future[Result]] = deque(pool.submit(work, job) for job in islice(waiting, 2 * threads))
        while pending:
            result = pending.popleft().result()
            pending.extend(pool.submit(work, job) for job in islice(waiting, 1))
            yield result


def computed_once(compute: Callable[[int], Result], kept: int) -> Callable[[int], Result]:
    """Keep the last few results. A thread that wants one under way waits for it, and does not compute it again."""
    recent, locks = lru_cache(maxsize=kept)(compute), [threading.Lock() for _ in range(kept)]

    def result(index: int) -> Result:
        with locks[index % kept]:
            return recent(index)

    return result

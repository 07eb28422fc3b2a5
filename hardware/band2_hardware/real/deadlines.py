"""Calls into a native library that can be given up on.

A blocked C function can be neither timed out nor interrupted by Ctrl-C, so each runs in a thread of its own.
"""

import queue
import threading
import time
import traceback
from collections.abc import Callable, Generator, Iterator
from concurrent.futures import Future
from contextlib import closing, suppress
from typing import Generic, TypeVar

from band2_hardware.errors import RadioFaultError

T = TypeVar("T")

POLL_S = 0.05
"""A signal may be delivered to any thread, and Python acts on it only when the main one wakes."""


def _let_go_of_locals(error: BaseException | None) -> None:
    """A traceback's frames would keep a libiio buffer alive: on the air, and ready to crash the garbage collector."""
    while error:
        traceback.clear_frames(error.__traceback__)
        error = error.__context__


class Job(Generic[T]):
    """Work that is under way in a thread of its own."""

    def __init__(self, work: Callable[[], T]) -> None:
        self._outcome: Future[T] = Future()
        self._done = threading.Event()
        try:
            threading.Thread(target=self._run, args=(work,), daemon=True).start()
        except RuntimeError:
            # Some versions of Python start no thread while exiting, when a transmitter may still need switching off.
            self._run(work)

    def _run(self, work: Callable[[], T]) -> None:
        try:
            self._outcome.set_result(work())
        except BaseException as error:
            _let_go_of_locals(error)
            self._outcome.set_exception(error)
        self._done.set()

    @property
    def done(self) -> bool:
        return self._done.is_set()

    def wait(self, seconds: float, *, shielded: bool = False) -> bool:
        """Return whether the work ended in time. If `shielded`, an interrupt is raised only after the wait."""
        deadline = time.monotonic() + seconds
        interrupt = None
        while not self.done and time.monotonic() < deadline:
            try:
                self._done.wait(POLL_S)
            except (KeyboardInterrupt, SystemExit) as error:
                if not shielded:
                    raise
                interrupt = error
        if interrupt:
            raise interrupt
        return self.done

    def result(self, seconds: float, *, shielded: bool = False) -> T:
        """Return what the work returned, or raise what it raised."""
        if not self.wait(seconds, shielded=shielded):
            raise RadioFaultError(f"no answer within {seconds:.0f} s")
        return self._outcome.result()


class Relay(Generic[T]):
    """Runs a generator ahead of its consumer, so that a radio is read steadily while a disk or a grader pauses."""

    def __init__(self, source: Generator[T, None, None], *, depth: int, wait_s: float) -> None:
        self._items: queue.Queue[T | None] = queue.Queue(depth)
        self._wait_s = wait_s
        self._unwanted = threading.Event()
        self.job = Job(lambda: self._fill(source))

    def _fill(self, source: Generator[T, None, None]) -> None:
        try:
            with closing(source):
                for item in source:
                    if not self._offer(item):
                        raise RadioFaultError("the capture was abandoned")
        finally:
            self._offer(None)

    def _offer(self, item: T | None) -> bool:
        while not self._unwanted.is_set():
            with suppress(queue.Full):
                self._items.put(item, timeout=POLL_S)
                return True
        return False

    def _take(self) -> T | None:
        deadline = time.monotonic() + self._wait_s
        while not self._unwanted.is_set() and time.monotonic() < deadline:
            with suppress(queue.Empty):
                return self._items.get(timeout=POLL_S)
        raise RadioFaultError("the capture was abandoned" if self._unwanted.is_set() else "no samples came in time")

    def __iter__(self) -> Iterator[T]:
        try:
            while (item := self._take()) is not None:
                yield item
            self.job.result(self._wait_s)
        finally:
            self.abandon()

    def abandon(self) -> None:
        """Have the generator closed at its next item."""
        self._unwanted.set()

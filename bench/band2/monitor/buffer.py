"""The last seconds of samples, between the thread that receives them and the threads that read them.

Blocks are kept as they came and are never written to. An excerpt holds on to its own blocks, so it stays valid however
long it takes to grade or to save.
"""

from bisect import bisect_right
from collections import deque
from dataclasses import dataclass, field, replace
from functools import partial
from threading import Condition

import numpy as np

from band2.dsp.signal import Samples, Signal
from band2.monitor.windows import SAME_INSTANT_S, Excerpt, Gap
from band2.recordings.recording import Recording, Stretch

REPLAY_LEAD_S = 0.15
"""How far a simulator or a file may run ahead of the grader. More would delay what the page shows."""


@dataclass(frozen=True)
class Block:
    """Samples indexed [channel, sample], which start at sample `first` of their run."""

    first: int
    samples: Samples
    clipped_at: tuple[int, int] | None
    """The first and the last sample of the run, in this block, at which the converter reached full scale."""

    @property
    def end(self) -> int:
        return self.first + int(self.samples.shape[1])


@dataclass(eq=False)
class SampleRun:
    """Samples with no known gap among them. Only the buffer changes it."""

    start_s: float
    template: Recording
    """All that a recording of these samples says of them. Its own samples are not used."""
    clipping_fault: str = ""
    blocks: deque[Block] = field(default_factory=deque)
    length: int = 0
    ended: bool = False

    def time_s(self, index: int) -> float:
        return self.start_s + index / self.template.sample_rate_hz

    def index(self, time_s: float) -> int:
        return round((time_s - self.start_s) * self.template.sample_rate_hz)

    @property
    def first_held(self) -> int:
        return self.blocks[0].first if self.blocks else self.length


class SampleBuffer:
    """One writer adds runs, blocks and gaps; one grader takes them in order; anyone may ask for an excerpt."""

    def __init__(self, history_s: float) -> None:
        self._history_s = history_s
        self._changed = Condition()
        self._runs: deque[SampleRun] = deque()
        self._unread: deque[SampleRun | Gap] = deque()
        self._grader_at_s = 0.0
        self.newest_s = 0.0
        """The end of the last block or gap."""
        self.closed = False

    def start_run(self, run: SampleRun) -> None:
        with self._changed:
            self._end_run()
            self._runs.append(run)
            self._unread.append(run)
            self.newest_s = run.start_s
            self._changed.notify_all()

    def add_samples(self, samples: Samples, clipped_at: tuple[int, int] | None = None) -> None:
        """Add to the last run, and forget what is older than the history. `clipped_at` counts within `samples`."""
        with self._changed:
            run = self._runs[-1]
            clipped_at = clipped_at and (run.length + clipped_at[0], run.length + clipped_at[1])
            run.blocks.append(Block(run.length, samples, clipped_at))
            run.length = run.blocks[-1].end
            self.newest_s = run.time_s(run.length)
            self._forget_before(self.newest_s - self._history_s)
            if self.newest_s >= self._grader_at_s - SAME_INSTANT_S:
                self._changed.notify_all()

    def add_gap(self, gap: Gap) -> None:
        with self._changed:
            self._end_run()
            self._unread.append(gap)
            self.newest_s = max(self.newest_s, gap.end_s)
            self._changed.notify_all()

    def close(self) -> None:
        """Say that nothing more will come, or that nothing more is wanted."""
        with self._changed:
            self._end_run()
            self.closed = True
            self._changed.notify_all()

    def wait_for_grader(self) -> None:
        """Hold up a source that can wait, which a real radio cannot, until the grader is nearly up to date."""
        with self._changed:
            self._changed.wait_for(lambda: self.closed or self.backlog_s < REPLAY_LEAD_S)

    def wait_until_idle(self, most_s: float) -> None:
        """Wait, for `most_s` at the most, until the grader is waiting for samples."""
        with self._changed:
            self._changed.wait_for(lambda: self.closed or self.newest_s < self._grader_at_s - SAME_INSTANT_S, most_s)

    @property
    def backlog_s(self) -> float:
        return max(0.0, self.newest_s - self._grader_at_s)

    def next_unread(self) -> SampleRun | Gap | None:
        """Wait for the next run or gap, and return None after the last."""
        with self._changed:
            if not self._unread:
                self._grader_at_s = self.newest_s
                self._changed.notify_all()
            self._changed.wait_for(lambda: self._unread or self.closed)
            return self._unread.popleft() if self._unread else None

    def wait_for_samples(self, run: SampleRun, length: int) -> int:
        """Wait until a run is this long or has ended, and return its length."""
        with self._changed:
            self._grader_at_s = run.time_s(length)
            self._changed.notify_all()
            self._changed.wait_for(lambda: run.length >= length or run.ended)
            return run.length

    def excerpt(self, start_s: float, end_s: float) -> Excerpt | None:
        """Return what is held of that time, within the run in which it ends."""
        with self._changed:
            run = next((run for run in reversed(self._runs) if run.index(end_s) > 0), None)
            if run is None:
                return None
            first, end = max(run.index(start_s), run.first_held), min(run.index(end_s), run.length)
            blocks = [block for block in run.blocks if block.end > first and block.first < end]
        if end <= first:
            return None
        return Excerpt(run.time_s(first), run.time_s(end), _recording(run, blocks, first, end))

    def _end_run(self) -> None:
        if self._runs:
            self._runs[-1].ended = True

    def _forget_before(self, time_s: float) -> None:
        while True:
            oldest = self._runs[0]
            while oldest.blocks and oldest.time_s(oldest.blocks[0].end) < time_s:
                oldest.blocks.popleft()
            if oldest.blocks or len(self._runs) == 1:
                return
            self._runs.popleft()


def _recording(run: SampleRun, blocks: list[Block], first: int, end: int) -> Recording:
    starts, template = [block.first for block in blocks], run.template

    def fetch(channel: int, start: int, count: int) -> Samples:
        low, high = first + start, first + start + count
        pieces = [
            block.samples[channel, max(0, low - block.first) : high - block.first]
            for block in blocks[bisect_right(starts, low) - 1 : bisect_right(starts, high - 1)]
        ]
        return pieces[0] if len(pieces) == 1 else np.concatenate(pieces)

    provenance = template.provenance
    if any(block.clipped_at and block.clipped_at[0] < end and block.clipped_at[1] >= first for block in blocks):
        provenance = replace(provenance, faults=(*provenance.faults, run.clipping_fault), clipped=True)
    channels = tuple(
        Signal(template.sample_rate_hz, end - first, partial(fetch, channel))
        for channel in range(len(blocks[0].samples))
    )
    stretches = (Stretch(0, end - first, template.center_hz),)
    # The grader allows for a start-up glitch only where this is 0.
    start_s = first / template.sample_rate_hz
    return replace(template, channels=channels, stretches=stretches, provenance=provenance, start_s=start_s)

from concurrent.futures import ThreadPoolExecutor
from threading import Barrier

import numpy as np
import pytest

from band2.dsp.parallel import computed_once
from band2.dsp.signal import Signal


@pytest.mark.parametrize("frame_samples", [1000, 40_001, 262_144, 700_000])
def test_blocks_made_ahead_come_whole_and_in_order_whatever_the_frames(frame_samples):
    ramp = np.arange(2_200_003).astype(np.complex64)
    signal = Signal.from_frames(
        lambda index: ramp[index * frame_samples :][:frame_samples], frame_samples, len(ramp), 1.0, periodic=True
    )
    assert np.array_equal(np.concatenate(list(signal.scaled(2).blocks_ahead())), 2 * ramp)


def test_threads_share_one_result_and_do_not_wait_for_another():
    together, computed = Barrier(2, timeout=30), []

    def compute(index):
        computed.append(index)
        together.wait()
        return -index

    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(computed_once(compute, kept=4), [0, 4, 0, 4])) == [0, -4, 0, -4]
    assert sorted(computed) == [0, 4]

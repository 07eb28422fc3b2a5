import numpy as np
import pytest

from band2.coding.lfsr import Lfsr
from band2.coding.pattern import ErrorCount, PatternCounter

PATTERN = Lfsr(18, 23)
BITS = PATTERN.bits(60_000)
RANDOM = np.random.default_rng(0).integers(0, 2, 5000, dtype=np.uint8)


def count(*blocks):
    counter = PatternCounter(PATTERN)
    for block in blocks:
        counter.add(block)
    return counter.count


@pytest.mark.parametrize("ratio", [0, 1e-3, 0.05])
def test_each_error_counts_once_wherever_the_pattern_starts(ratio):
    wrong = np.random.default_rng(1).random(40_000) < ratio
    wrong[0] = True
    assert count(*np.split(BITS[12_345:52_345] ^ wrong, 8)) == ErrorCount(wrong.sum(), 40_000)


def test_the_pattern_may_start_afresh_at_the_seam_of_a_loop():
    assert count(BITS[5000:10_000], BITS[:5000], BITS[5000:10_000]) == ErrorCount(0, 15_000)


def test_a_block_too_damaged_to_seed_is_compared_with_the_running_generator():
    damaged = BITS[5000:10_000].copy()
    damaged[::5] ^= 1
    assert count(BITS[:5000], damaged) == ErrorCount(1000, 10_000)


def test_a_lost_block_is_not_left_out():
    assert count(RANDOM, BITS[:5000], RANDOM).errors == pytest.approx(5000, abs=100)


@pytest.mark.parametrize(
    "payload",
    [RANDOM, 0 * RANDOM, 0 * RANDOM + 1, np.eye(1, 5000, 99, np.uint8)[0], 1 - BITS, Lfsr(14, 15).bits(5000), BITS[:9]],
    ids=["random", "zeros", "ones", "sparse", "inverted", "another pattern", "too short"],
)
def test_a_foreign_payload_has_no_error_ratio(payload):
    assert count(payload, payload) is None

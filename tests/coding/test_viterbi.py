from itertools import product

import numpy as np
import pytest

from band2.coding.convolutional import ConvolutionalCode
from band2.coding.viterbi import decode

CODE = ConvolutionalCode((0o133, 0o171, 0o165))


def test_it_finds_the_message_that_trying_them_all_finds():
    messages = np.array(list(product((0, 1), repeat=10)), np.uint8)
    words = 1.0 - 2 * np.stack([CODE.encode(message) for message in messages])
    random = np.random.default_rng(0)
    chosen = random.integers(0, len(messages), 200)
    soft = words[chosen] + random.normal(0, 1.3, words[chosen].shape)
    likeliest = np.einsum("bsg,wsg->bw", soft, words).argmax(axis=1)
    assert (likeliest != chosen).any()
    assert np.array_equal(decode(CODE, soft), messages[likeliest])


def test_a_short_tail_biting_block_is_as_safe_at_its_ends_as_in_its_middle():
    random = np.random.default_rng(0)
    messages = random.integers(0, 2, (1500, 80), dtype=np.uint8)
    words = 1.0 - 2 * np.stack([CODE.encode(message, tail_biting=True) for message in messages])
    wrong = decode(CODE, words + random.normal(0, 1.1, words.shape), tail_biting=True) != messages
    assert 0 < np.roll(wrong, 6, axis=1)[:, :12].mean() < 1.3 * wrong[:, 20:60].mean() < 0.05


def test_a_long_block_punctured_to_four_fifths_has_no_errors_where_windows_join():
    random = np.random.default_rng(0)
    message = random.integers(0, 2, 146_176, dtype=np.uint8)
    soft = 1.0 - 2 * CODE.encode(message, tail_biting=True) + random.normal(0, 0.35, (len(message), 3))
    soft *= np.resize([1, 0, 1, 0, 1, 0, 0, 1, 0, 1, 0, 0], soft.shape)
    assert np.array_equal(decode(CODE, soft, tail_biting=True), message)


def test_a_code_whose_branches_are_not_opposites_is_refused():
    with pytest.raises(ValueError, match="newest bit"):
        decode(ConvolutionalCode((0o7, 0o3)), np.ones((10, 2)))


def test_the_error_ratio_is_the_textbook_one():
    """The K = 7, rate 1/2 code gives about 4e-4 at Eb/N0 = 3 dB with soft decisions, and 3e-2 with hard ones."""
    code, random = ConvolutionalCode((0o133, 0o171)), np.random.default_rng(0)
    message = random.integers(0, 2, 300_000, dtype=np.uint8)
    soft = 1.0 - 2 * code.encode(message) + random.normal(0, 10 ** (-3 / 20), (len(message) + 6, 2))
    assert 2e-4 < np.mean(decode(code, soft) != message) < 7e-4


def test_bits_far_fainter_than_the_strongest_still_count():
    """One sideband may be a million times as reliable as the other, and yet too little to decode from alone."""
    message = np.random.default_rng(0).integers(0, 2, 4608, dtype=np.uint8)
    soft = (1.0 - 2 * CODE.encode(message, tail_biting=True)) * np.resize([1, 0, 1e-6, 1e-6, 0, 1e-6], (4608, 3))
    assert np.array_equal(decode(CODE, soft, tail_biting=True), message)


@pytest.mark.parametrize("scale", [1e-25, 1e25])
def test_the_metrics_of_a_long_block_with_six_certain_outputs_do_not_overflow(scale):
    code = ConvolutionalCode((0o133, 0o171, 0o145) * 2)
    message = np.random.default_rng(0).integers(0, 2, 50_000, dtype=np.uint8)
    for tail_biting in (False, True):
        soft = scale * (1.0 - 2 * code.encode(message, tail_biting=tail_biting))
        assert np.array_equal(decode(code, soft, tail_biting=tail_biting), message)


def test_a_soft_bit_that_is_no_number_counts_as_punctured():
    messages = np.random.default_rng(0).integers(0, 2, (2, 500), dtype=np.uint8)
    soft = 1.0 - 2 * np.stack([CODE.encode(message) for message in messages])
    soft[1, [100, 200], 0] = np.nan, np.inf
    assert np.array_equal(decode(CODE, soft), messages)

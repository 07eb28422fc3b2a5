from dataclasses import replace
from functools import cache

import pytest

from band2.analysis.analyze import analyze
from band2.analysis.judging import judge
from band2.analysis.limits import parse_limits
from band2.errors import InputError
from tests.received import noise_for, sent, through


@cache
def reception():
    """A flat signal, 20 Hz low, with an MER of 20 dB and 4968 bits without an error."""
    channel = {"offset_hz": -20, "noise_power": noise_for(20, 229.025, 192e3)}
    return analyze(through(sent("drm-4qam", 192e3, 0.62), 192e3, **channel)).reception


def verdicts(least=None, most=None, *, faults=(), missed=None, **changes):
    limits = parse_limits(least or {}, most or {})
    return [each.verdict for each in judge(limits, replace(reception(), **changes), faults, missed)]


@pytest.mark.parametrize(
    ("least", "most", "verdict"),
    [
        ({"mer_db": "19 dB"}, {}, "pass"),
        ({"mer_db": 21}, {}, "fail"),
        ({}, {"frequency_error_hz": "0.021k"}, "pass"),
        ({}, {"frequency_error_hz": 19}, "fail"),
        ({}, {"crc_failures": 0}, "pass"),
        ({}, {"bit_error_ratio": 0}, "pass"),
        ({}, {"bit_error_ratio": "1e-3"}, "pass"),
        ({}, {"bit_error_ratio": "1e-6"}, "inconclusive"),
        ({}, {"ripple_db": 0.5}, "pass"),
        ({}, {"ripple_db": 0.01}, "inconclusive"),
        ({}, {"group_delay_us": 0.1}, "inconclusive"),
        ({}, {"peak_deviation_hz": "75k"}, "inconclusive"),
        ({}, {"symbol_period_us": 9999}, "inconclusive"),
    ],
)
def test_a_limit_passes_fails_or_cannot_tell(least, most, verdict):
    assert verdicts(least, most) == [verdict]


def test_ripple_well_over_the_noise_fails():
    rippled = analyze(through(sent("drm-4qam", 192e3, 0.2), 192e3, echo=(5, 0.1), noise_power=1e-3)).reception
    assert verdicts(most={"ripple_db": 1}, blocks=rippled.blocks) == ["fail"]


def test_a_figure_that_is_missing_or_provisional_decides_nothing():
    assert verdicts(most={"bit_error_ratio": 1}, streams={"stream_0": None}) == ["inconclusive"]
    assert verdicts({"mer_db": 10}, provisional={"mer_db": "too short"}) == ["inconclusive"]


def test_a_faulty_recording_rules_out_a_pass_and_a_fail():
    assert verdicts({"mer_db": 30}, {"crc_failures": 0}, faults=["the converter clipped"]) == ["inconclusive"] * 2


def test_a_part_left_out_rules_out_a_pass_unless_breaks_are_allowed():
    assert verdicts({"mer_db": 30}, {"crc_failures": 0}, missed="half") == ["fail", "inconclusive"]
    assert verdicts({"mer_db": 10}, {"sync_losses": 1}, missed="half") == ["pass", "pass"]


@pytest.mark.parametrize(
    ("least", "most", "words"),
    [
        ({"mer": 30}, {}, "did you mean 'mer_db'"),
        ({"mer_db": "high"}, {}, "not a number of dB"),
        ({"mer_db": "nan"}, {}, "not a number"),
        ({"mer_db": 30}, {"mer_db": 20}, "nothing can meet"),
        ({"frequency_error_hz": -5}, {}, "magnitude"),
    ],
)
def test_a_limit_that_makes_no_sense_is_refused(least, most, words):
    with pytest.raises(InputError, match=words):
        parse_limits(least, most)

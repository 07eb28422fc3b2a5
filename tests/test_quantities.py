import pytest

from band2.errors import InputError
from band2.quantities import parse_duration, parse_frequency, parse_rate


@pytest.mark.parametrize(
    "text", ["98.1M", "98.1MHz", "98,1 MHz", "98,100 MHz", "98100k", "98.1e6", " 98.1 mhz ", 98.1e6]
)
def test_spellings_of_one_frequency(text):
    assert parse_frequency(text) == 98_100_000


@pytest.mark.parametrize("text", ["", "M", "nan", "inf", "1e999", "98.1X", "1s", "9 8", "1.2.3M", True])
def test_what_is_no_frequency_is_refused(text):
    with pytest.raises(InputError, match="is not a frequency"):
        parse_frequency(text)


def test_a_comma_that_could_mark_thousands_is_refused():
    with pytest.raises(InputError, match=r"2\.400 or 2400"):
        parse_rate("2,400k")


@pytest.mark.parametrize("text", ["0", "-1s", "1M"])
def test_a_duration_is_a_positive_time(text):
    with pytest.raises(InputError, match="positive duration"):
        parse_duration(text)

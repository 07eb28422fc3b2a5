"""The three verdicts."""

from collections.abc import Iterable
from enum import StrEnum


class Verdict(StrEnum):
    """What a measurement says of a limit. Each member equals its lower-case name."""

    PASS = "pass"
    INCONCLUSIVE = "inconclusive"
    FAIL = "fail"


def overall(verdicts: Iterable[Verdict]) -> Verdict:
    """Combine verdicts: fail outranks inconclusive, which outranks pass. Nothing measured is no pass.

    >>> print(overall([Verdict.PASS, Verdict.INCONCLUSIVE]), overall([]))
    inconclusive inconclusive
    """
    return max(verdicts, key=list(Verdict).index, default=Verdict.INCONCLUSIVE)

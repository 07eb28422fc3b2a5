"""The outcome of one seeded bench, and a table of many."""

from collections import Counter
from dataclasses import dataclass

CLEAR_DB = 1.0
"""Nearer the limit than this, a verdict on the wrong side is counted apart."""


@dataclass(frozen=True)
class Trial:
    seed: int
    row: str
    true_margin_db: float
    verdict: str
    details: str = ""
    floor_error_db: float | None = None
    has_twin: bool | None = None
    """Whether a bench on the other side of the limit would look the same; None where that was not worked out."""

    @property
    def wrong(self):
        return self.verdict == ("pass" if self.true_margin_db < 0 else "fail")

    @property
    def decided(self):
        return self.verdict != "inconclusive"

    @property
    def clear(self):
        return abs(self.true_margin_db) > CLEAR_DB


def table(heading, trials):
    yield f"| {heading} | Benches | Beyond ±1 dB | False pass | False fail | Decided | Wrong within ±1 dB |"
    yield "|---|--:|--:|--:|--:|--:|--:|"
    for row in (*dict.fromkeys(each.row for each in trials), "all"):
        some = [each for each in trials if row in (each.row, "all")]
        clear = [each for each in some if each.clear]
        false = Counter(each.verdict for each in clear if each.wrong)
        decided = sum(each.decided for each in clear) / max(len(clear), 1)
        near = f"{sum(each.wrong for each in some if not each.clear)} of {len(some) - len(clear)}"
        yield f"| {row} | {len(some)} | {len(clear)} | {false['pass']} | {false['fail']} | {decided:.0%} | {near} |"
    if errors_db := [abs(each.floor_error_db) for each in trials if each.floor_error_db is not None]:
        yield f"The floor is predicted within 1.5 dB on {sum(each <= 1.5 for each in errors_db)} of {len(errors_db)}."
    if twins := [each.has_twin for each in trials if each.has_twin is not None]:
        yield f"Of the {len(twins)} good receivers that left it open, {sum(twins)} have a twin across the limit."
    yield from (f"wrong: {each}" for each in trials if each.wrong)

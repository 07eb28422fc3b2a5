"""The answer of `analyze` for one recording."""

from dataclasses import dataclass

from band2.analysis.limits import Judgement
from band2.systems.figures import all_figures
from band2.systems.reception import Reception
from band2.verdict import Verdict, overall


@dataclass(frozen=True)
class Analysis:
    """What was received, and how it stands against the user's limits."""

    source: str
    frequency_hz: float | None
    duration_s: float
    reception: Reception | None
    """None if no receiver locked."""
    problem: str | None = None
    """Why none did, and what to try."""
    judgements: tuple[Judgement, ...] = ()
    notes: tuple[str, ...] = ()
    """Those on the recording, then the receiver's."""

    @property
    def locked(self) -> bool:
        return self.reception is not None

    @property
    def system(self) -> str | None:
        return self.reception.identity.system if self.reception else None

    @property
    def figures(self) -> dict[str, float | None]:
        """The measured numbers, by their names in `FIGURES`."""
        return all_figures(self.reception) if self.reception else {}

    @property
    def verdict(self) -> Verdict | None:
        """Inconclusive without a lock. With a lock and no limits, nothing was judged and there is no verdict."""
        if self.locked and not self.judgements:
            return None
        return overall(judgement.verdict for judgement in self.judgements)

    @property
    def reasons(self) -> tuple[str, ...]:
        """Why the verdict is not a pass."""
        if self.problem:
            return (self.problem,)
        return tuple(f"{each.limit}: {each.reason}" for each in self.judgements if each.reason)

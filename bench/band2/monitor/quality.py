"""What the receivers add to a run: MER, the constellation, the station's name, and FM's deviation and power."""

import time
from dataclasses import dataclass

import numpy as np

from band2.analysis.analyze import analyze_reception
from band2.dsp.signal import Samples
from band2.monitor.background import BackgroundWork
from band2.monitor.fm_meter import OVERLAP_S, PIECE_S, FmMeter
from band2.monitor.windows import SAME_INSTANT_S, Window, WindowSource
from band2.recordings.recording import Recording
from band2.systems.catalogue import FM_HOST, find_system

MER_S, NAME_S = 0.5, 2.0
"""How much is analysed for MER alone, and how much when the station's name is wanted too."""
NAME_EVERY_S = 30.0
UNWATCHED_EVERY_S = 30.0
"""With nobody looking, MER is measured only for the report, and the longer look for a name is left out."""
WATCHED_EVERY_S = 1.0
REST_PER_BUSY_S = 5.0
"""Analysis takes about a sixth of a core, and none while the grader is behind."""
LONGEST_REST_S = 4.0
"""So that the first analysis, which loads the receivers, or a look for the name does not leave MER standing."""
MOST_CELLS = 1500


@dataclass(frozen=True, eq=False)
class Modulation:
    """The latest analysis."""

    start_s: float
    end_s: float
    mer_db: float | None
    constellation: Samples
    problem: str | None
    """Why no receiver locked."""


class Quality:
    """One thread calls `measure_fm` and another `analyse`, each as often as it likes."""

    def __init__(self, source: WindowSource) -> None:
        self._source = source
        self.fm = FmMeter()
        self.modulation: Modulation | None = None
        self.label: str | None = None
        self._fm_until_s = self._analysed_s = self._name_due_s = 0.0
        self._rest_until = 0.0

    def measure_fm(self, latest: Window) -> bool:
        """Measure the next piece if it has been graded, and return whether there was one."""
        end_s = self._fm_until_s + PIECE_S
        if end_s > latest.end_s + SAME_INSTANT_S:
            return False
        if not _has_fm(latest):
            self._fm_until_s = latest.start_s
            return False
        excerpt = self._source.excerpt(self._fm_until_s - OVERLAP_S, end_s)
        if excerpt and excerpt.duration_s > 4 * OVERLAP_S:
            self.fm.add(excerpt)
        self._fm_until_s = end_s
        return True

    def analyse(self, latest: Window, work: BackgroundWork, *, watched: bool, changed_s: float) -> None:
        """Analyse the latest samples if that is due, as it is at once when the signal has settled after a change."""
        if watched and self.modulation and self.modulation.start_s < changed_s <= latest.end_s - MER_S:
            self._rest_until = self._analysed_s = 0.0
        waited_s = latest.end_s - self._analysed_s
        due = waited_s >= (MER_S if self.modulation is None else WATCHED_EVERY_S if watched else UNWATCHED_EVERY_S)
        name_due = watched and latest.end_s >= max(self._name_due_s, NAME_S)
        if not (name_due or (due and latest.grade.system != "fm")) or time.monotonic() < self._rest_until:
            return
        excerpt = self._source.excerpt(latest.end_s - (NAME_S if name_due else MER_S), latest.end_s)
        if excerpt is None or not isinstance(excerpt.measured, Recording):
            return
        expected = find_system(latest.grade.system) if latest.grade.system else None
        analysis = analyze_reception(excerpt.measured, expected, progress=lambda share: work.give_way())
        self._rest_until = time.monotonic() + min(REST_PER_BUSY_S * work.busy_s, LONGEST_REST_S)
        self._analysed_s = latest.end_s
        if name_due:
            self._name_due_s = latest.end_s + NAME_EVERY_S
        reception = analysis.reception
        blocks = reception.blocks if reception else ()
        cells = np.concatenate([np.zeros(0, np.complex64), *(block.constellation for block in blocks)])
        shown, mer_db = cells[:: 1 + len(cells) // MOST_CELLS], analysis.figures.get("mer_db")
        self.modulation = Modulation(excerpt.start_s, latest.end_s, mer_db, shown, analysis.problem)
        self.label = (reception.label or self.label) if reception else None


def _has_fm(window: Window) -> bool:
    """Whether there is a signal, and it is FM or a hybrid with an FM host."""
    grade = window.grade
    return grade.worst.margin_db is not None and any(part.mask == FM_HOST.mask for part in grade.figures.parts)

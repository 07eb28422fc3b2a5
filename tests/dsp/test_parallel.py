import weakref

import numpy as np
import pytest

from band2.dsp.parallel import in_parallel


@pytest.mark.parametrize(("cores", "most_ahead"), [(1, 0), (2, 4), (64, 8)])
def test_only_a_few_results_are_held_however_many_jobs_and_cores_there_are(monkeypatch, cores, most_ahead):
    monkeypatch.setattr("os.sched_getaffinity", lambda process: range(cores), raising=False)
    started, handed_over = [], []

    def jobs():
        for index in range(100):
            started.append(index)
            yield index

    for index, result in enumerate(in_parallel(np.atleast_1d, jobs())):
        assert result == [index]
        assert started[-1] <= index + most_ahead
        handed_over.append(weakref.ref(result))
        # Each thread may not yet have let go of the last one that it made.
        assert sum(each() is not None for each in handed_over) <= 1 + most_ahead // 2
    assert len(handed_over) == 100

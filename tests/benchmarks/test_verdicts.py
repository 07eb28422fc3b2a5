from tests.benchmarks import methods, receivers
from tests.benchmarks.trials import Trial, table


def test_a_few_benches_of_each_section_get_no_false_verdict():
    trials = [methods.trial(6), receivers.unknown_receiver(4), receivers.wrong_profile(2)]
    assert not [each for each in trials if each.wrong and each.clear]
    assert abs(trials[-1].floor_error_db) < 1.5


def test_the_table_counts_what_is_false():
    trials = [
        Trial(0, row, margin, verdict)
        for row in "ab"
        for margin, verdict in ((-2, "pass"), (2, "inconclusive"), (0.5, "fail"))
    ]
    assert "| all | 6 | 4 | 2 | 0 | 50% | 2 of 2 |" in table("Row", trials)

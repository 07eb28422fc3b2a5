from tests.benchmarks.verdicts import METHODS, Trial, report, trial


def test_one_bench_of_each_method_gets_no_false_verdict():
    trials = [trial(seed) for seed in range(0, 6 * len(METHODS), 6)]
    assert {each.method for each in trials} == set(METHODS)
    assert not [each for each in trials if each.wrong and each.clear]


def test_the_table_counts_what_is_false():
    trials = [
        Trial(0, method, margin, verdict)
        for method in METHODS
        for margin, verdict in ((-2, "pass"), (2, "inconclusive"), (0.5, "fail"))
    ]
    assert "| all | 15 | 10 | 5 | 0 | 5 | 50% | 5 of 5 |" in report(trials)

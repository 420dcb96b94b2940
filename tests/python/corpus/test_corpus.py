"""With default options, no "converged" on the corpus is false, and the best cost is reached as often as by MINPACK."""

import corpus_mgh
import corpus_nist
import corpus_seeded
import pytest
from corpus_comparison import LIMITS, compare, reference
from corpus_judge import judge

SEEDS = range(100, 110)  # the defaults were chosen on 0 to 5


def runs_of(cases):
    return [run for case in cases for run in compare(case, reference(case))]


def check(runs):
    assert [str(run) for run in runs if run.is_false] == []
    for limit in LIMITS:
        limited = [run for run in runs if run.limit == limit]
        ours = sum(run.reaches_best(run.ours) for run in limited)
        assert ours >= sum(run.reaches_best(run.scipy) for run in limited)
        assert sum(run.ours.termination == "converged" for run in limited) > len(limited) * 2 / 3


def test_the_functions_of_more_garbow_and_hillstrom():
    cases = corpus_mgh.cases()
    assert len(cases) == 105
    check(runs_of(cases))


def test_nist(data):
    runs = runs_of(corpus_nist.cases(data))
    check(runs)
    assert [str(run) for run in runs if run.limit == max(LIMITS) and not run.reaches_minimum(run.ours)] == []


def test_simulated_problems_of_several_fields():
    check(runs_of(corpus_seeded.cases(len(SEEDS), SEEDS[0])))


@pytest.mark.parametrize("name", ["rosenbrock*1", "box_3d*10"])
def test_the_judge_condemns_a_start(name):
    (case,) = (case for case in corpus_mgh.cases() if case.name == name)
    assert judge(case, case.start).is_false

"""Tuning gives every solver the same effort, on other problems than those it is scored on."""

import numpy as np
from helpers import NO_FIGURES, write_files

import asvt_bench

# It logs its option, and a measurement that tells which problem it has got.
SOLVER = """def solve(A, b, k):
    print(k, b[0], file=open("calls", "a"))
    return k * A.adjoint(b)
"""
DESCRIPTION = """function: mine.solve
warm_up: 0
options: {k: 3}
tune: {k: [0.5, 1], scaled: [false]}
"""


def test_tuning_gives_each_solver_the_same_effort_on_other_problems(cli):
    write_files({"mine.py": SOLVER, "mine.yaml": DESCRIPTION})
    keys = ("family=units", "size=60", "rank=2", "trials=2", "tune=3", "tune_trials=2")
    cli(*keys, "solvers=[mine.yaml,niht]", "out=run", NO_FIGURES)
    run = asvt_bench.load("run")
    assert run.summaries["tuning"]["settings tried"].tolist() == [3, 3]
    assert run.config["solver"]["mine"]["k"] == 1
    assert run.config["solver"]["niht"]["scaled"] is True

    calls = np.loadtxt("calls")
    tuning_calls = calls[: 3 * 2]
    scored_calls = calls[3 * 2 :]
    assert scored_calls[:, 0].tolist() == [1, 1]
    assert set(tuning_calls[:, 1]).isdisjoint(scored_calls[:, 1])

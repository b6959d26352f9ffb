"""The shared loop gives an honest status, and counts every solver's work by the same rules."""

import pytest
from helpers import GENERAL_SOLVERS, low_rank, required_options

from asvt_bench import complete
from asvt_bench.auto.search import certificate, judgement, polish
from asvt_bench.operators import Sampling
from asvt_bench.problems.synthetic import ProblemSpec, generate
from asvt_bench.solvers.loop import Budget
from asvt_bench.solvers.registry import SOLVERS


@pytest.mark.parametrize("solver", GENERAL_SOLVERS)
def test_running_out_of_iterations_is_not_convergence(solver):
    _, data = low_rank(100, 100, 2, 0.8)
    result = complete(data, solver, max_iter=2, tol=1e-12, **required_options(solver, 2))
    assert result.status == "max_iter"
    assert result.iterations == len(result.history) == 2


@pytest.mark.parametrize("solver", GENERAL_SOLVERS)
def test_interpolating_the_samples_is_not_convergence(solver):
    _, data = low_rank(40, 40, 15, 0.3)
    assert complete(data, solver, **required_options(solver, 15)).status != "converged"


def test_a_step_that_is_too_long_diverges():
    _, data = low_rank(200, 200, 3, 0.9)
    assert complete(data, "asvt", step=50).status == "diverged"


@pytest.mark.parametrize("name", GENERAL_SOLVERS)
def test_no_solver_is_credited_with_work_beyond_the_budget(name):
    _, data = low_rank(60, 50, 2, 0.7)
    A, b = Sampling.from_dense(data)
    solver = SOLVERS[name]
    options = required_options(name, 2)
    unlimited, _ = solver.solve(A, b, options)
    just_enough, _ = solver.solve(A, b, options, budget=Budget(steps=unlimited.steps))
    too_little, _ = solver.solve(A, b, options, budget=Budget(steps=unlimited.steps - 1))
    assert just_enough.steps == unlimited.steps
    assert too_little.steps < unlimited.steps
    assert too_little.status == "max_iter"


def record_results(monkeypatch, module, function):
    """Return a list, which gains the result of every call that the module makes to the function."""
    results = []

    def recording(*arguments, **keywords):
        results.append(function(*arguments, **keywords))
        return results[-1]

    monkeypatch.setattr(module, function.__name__, recording)
    return results


@pytest.mark.parametrize("seed", range(3))
def test_our_solvers_work_includes_every_inner_solve_and_certificate(seed, monkeypatch):
    verdicts = record_results(monkeypatch, judgement, judgement.run_certificate)
    inner_solves = record_results(monkeypatch, polish, polish.solve_by_cg)
    instance = generate(ProblemSpec(200, 200, rank=4, samples=9375, family="band+noisy"), seed)
    outcome, _ = SOLVERS["asvt_auto"].solve(instance.A, instance.b, {})

    certificate_steps = sum(verdict.steps for verdict in verdicts)
    inner_steps = sum(steps for _, steps in inner_solves)
    assert outcome.steps > certificate_steps + inner_steps > certificate.MAX_QUICK_STEPS

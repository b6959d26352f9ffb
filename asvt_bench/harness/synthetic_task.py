"""Solves and scores a problem whose true matrix is known: one of our families, or a user's."""

import math
from dataclasses import replace
from functools import lru_cache

import numpy as np

from asvt_bench.harness.records import Record, Row
from asvt_bench.harness.scoring import Protocol, Scorer, apply_metric
from asvt_bench.harness.tasks import Attempt, Solve, report_outcome, size_columns
from asvt_bench.linalg.lowrank import LowRank, to_dense
from asvt_bench.linalg.threads import solver_threads
from asvt_bench.operators import Operator, Sampling
from asvt_bench.plugins.plugin import Plugin
from asvt_bench.problems.instance import Instance
from asvt_bench.problems.oracle import least_squares_fit
from asvt_bench.problems.synthetic import ProblemSpec


@lru_cache(maxsize=1)
def _draw_shared_instance(problem: ProblemSpec, seed: int) -> Instance:
    """Draw a problem once for neighbouring trials, which differ only in the solver."""
    return problem.instance(seed)


@lru_cache(maxsize=1)
def _measure_oracle_error(problem: ProblemSpec, seed: int) -> float:
    instance = _draw_shared_instance(problem, seed)
    with solver_threads():
        fit = least_squares_fit(instance, problem.rank, problem.declares.get("structure"))
        return Scorer(instance, Protocol(), tol=0, noisy=True).error(fit)


class SyntheticTask:
    """The `Task` of a `ProblemSpec`. The solver gets the map and the measurements alone."""

    def __init__(self, problem: ProblemSpec, solve: Solve) -> None:
        self._problem = problem
        self._solve = solve
        if solve.solver.method:
            self._instance = _draw_shared_instance(problem, solve.problem_seed)
        else:  # a user's solver may write to it
            self._instance = problem.instance(solve.problem_seed)
        self.A = self._instance.A
        self.b = self._instance.b
        self._oracle_error: float | None = None

    def draw_stand_in(self, seed: int) -> tuple[Operator, np.ndarray]:
        """Draw the problem at another seed, with this task's number of measurements."""
        other = self._problem.instance(seed)
        if other.A.size == self.A.size:
            return other.A, other.b
        A = self._problem.instance(self._solve.problem_seed).A
        return A, A(other.truth) * A.scale

    def attempt(self) -> Attempt:
        """Call the solver, with a scorer watching its iterates."""
        solve = self._solve
        protocol = self._consult_oracle()
        tol = solve.tol
        options = solve.options
        if protocol.run_on:
            options = options | {"tol": min(tol, protocol.target / 10)}
        with solve.solver_context():
            self._scorer = Scorer(self._instance, protocol, tol, noisy=self._may_be_noisy())
            outcome, scaled_problem = solve.solver.load().solve(
                self.A, self.b, options, self._scorer, solve.budget
            )
            return report_outcome(outcome, scaled_problem, self.A)

    def _consult_oracle(self) -> Protocol:
        """Measure the oracle's error if it is needed, and return the protocol with its target."""
        protocol = self._solve.protocol
        target_follows_oracle = bool(protocol.over_oracle) and self._problem.is_inexact
        if protocol.oracle or target_follows_oracle:
            self._oracle_error = _measure_oracle_error(self._problem, self._solve.problem_seed)
            if protocol.over_oracle:
                return replace(protocol, target=protocol.over_oracle * self._oracle_error)
        return protocol

    def _may_be_noisy(self) -> bool:
        """Tell whether the solver's residual may say nothing of its error."""
        has_errors = self._problem.is_inexact or self._instance.inliers is not None
        is_users_problem = self._problem.plugin is not None
        is_rescaled = bool(self._solve.options.get("scaled"))
        return has_errors or is_users_problem or is_rescaled

    def score(self, attempt: Attempt) -> Record:
        """Score the answer that `attempt` has returned."""
        X = attempt.estimate
        row: Row = {}
        if self._oracle_error is not None:
            row["oracle_re"] = self._oracle_error
        row |= {"re": self._scorer.error(X), "held_out_error": math.nan, "rmse": math.nan}
        row |= attempt.reported
        if "held_out_error" in attempt.reported:
            row["rmse"] = self._scorer.measure_error_on_missing(X)
        row |= self._scorer.columns()
        for metric in self._solve.metrics:
            row[metric.name] = self._apply_metric(metric, X)
        row["target"] = self._scorer.protocol.target
        if math.isnan(self._problem.columns()["ratio"]):
            row |= size_columns(self.A.shape, self.A.size)
        return {"row": row, "trace": self._scorer.trace()}

    def _apply_metric(self, metric: Plugin, X: LowRank) -> float:
        seen = None
        if isinstance(self.A, Sampling):
            seen = self.A.adjoint(np.ones(self.A.size)) > 0
        estimate = np.array(X.to_dense())
        truth = np.array(to_dense(self._instance.truth))
        return apply_metric(metric, estimate, truth, seen)

"""Solves and scores a problem whose true matrix is known: one of our families, or a user's."""

import math
from dataclasses import replace
from functools import lru_cache, partial

import numpy as np

from asvt_bench.harness.records import SIDE_INFORMATION, Record, Row
from asvt_bench.harness.scoring import Protocol, Scorer
from asvt_bench.harness.tasks import Attempt, Solve, report_outcome, size_columns
from asvt_bench.linalg.dense import norm
from asvt_bench.linalg.threads import solver_threads
from asvt_bench.operators import Operator
from asvt_bench.problems.instance import Instance
from asvt_bench.problems.oracle import least_squares_fit
from asvt_bench.problems.synthetic import ProblemSpec
from asvt_bench.solvers.problem import Iterate, Problem, Status
from asvt_bench.system.memory import PeakMeter

NOISE_LEVEL_SLACK = 1.1  # a residual within this multiple of the noise is as good as the truth's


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
    """The `Task` of a `ProblemSpec`. The solver gets the map and the measurements.

    It also gets whatever side information it names, and its row then says so.
    """

    def __init__(self, problem: ProblemSpec, solve: Solve) -> None:
        self._problem = problem
        self._solve = solve
        if solve.solver.runs_our_method:
            self._instance = _draw_shared_instance(problem, solve.problem_seed)
        else:  # a user's solver may write to it
            self._instance = problem.instance(solve.problem_seed)
        self.A = self._instance.A
        self.b = self._instance.b
        self._oracle_error: float | None = None
        self._peak_mib = math.nan
        self._side_information = {
            name: value
            for name, value in self._instance.side_information.items()
            if solve.solver.names_input(name) and solve.options.get(name) is None
        }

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
        options = solve.options | self._side_information
        if protocol.run_on:
            options = options | {"tol": min(tol, protocol.target / 10)}
        with solve.solver_context():
            self._scorer = Scorer(
                self._instance, protocol, tol, noisy=self._may_be_noisy(), metrics=solve.metrics
            )
            meter = PeakMeter() if protocol.memory else None
            watch = self._scorer if meter is None else partial(self._watch_unmetered, meter)
            outcome, scaled_problem = solve.solver.load().solve(
                self.A, self.b, options, watch, solve.budget
            )
            self._ended_by_own_rule = outcome.ended_by_own_rule
            attempt = report_outcome(outcome, scaled_problem, self.A)
            if meter is not None:
                attempt.reported["memory"] = self._peak_mib
            return attempt

    def _watch_unmetered(
        self, meter: PeakMeter, iterate: Iterate, problem: Problem, seconds: float
    ) -> bool:
        """Note the solver's peak memory so far, and score its iterate without adding to that."""
        self._peak_mib = meter.read_mib()
        with meter.pause():
            return self._scorer(iterate, problem, seconds)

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
            row[metric.name] = self._scorer.measure_metric(metric, X)
        row["target"] = self._scorer.protocol.target
        if self._ended_by_own_rule and self._is_good_fit(row):
            row["status"] = str(Status.CONVERGED)
        if self._side_information:
            row[SIDE_INFORMATION] = " and ".join(self._side_information)
        if math.isnan(self._problem.columns()["ratio"]):
            row |= size_columns(self.A.shape, self.A.size)
        return {"row": row, "trace": self._scorer.trace()}

    def _is_good_fit(self, row: Row) -> bool:
        """Tell whether the estimate is recovered, or fits noisy samples as well as the truth does.

        The loop cannot tell either from the residual, which holds the noise and the outliers.
        """
        if row["re"] < row["target"]:
            return True
        has_only_noise = self._problem.is_inexact and self._instance.inliers is None
        if not has_only_noise:
            return False
        noise = self.b - self.A(self._instance.truth) * self.A.scale
        return bool(row["residual"] <= NOISE_LEVEL_SLACK * norm(noise) / norm(self.b))

"""What passes between the harness and a problem: a `Solve` goes down, and a record comes back.

The harness does not know how a problem is solved or scored. It draws the problem as a `Task`,
which does both. `synthetic_task.py` has the task of our random problems, and real data brings its
own through `DataProblem`.
"""

import random
import typing
from collections.abc import Iterator, Mapping
from contextlib import chdir, contextmanager
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from asvt_bench.harness.records import Record, Row, name_solver_values
from asvt_bench.harness.scoring import Protocol
from asvt_bench.linalg.threads import solver_threads
from asvt_bench.operators import Operator
from asvt_bench.plugins.plugin import Plugin, SolverSpec
from asvt_bench.problems.synthetic import ProblemSpec
from asvt_bench.solvers.loop import Budget, Outcome
from asvt_bench.solvers.problem import Problem
from asvt_bench.system import clock


class Attempt(NamedTuple):
    """A solver's answer, before it is scored."""

    estimate: Any
    """In whichever form its task scores."""
    reported: Row
    """The columns that need no truth, such as the iterations and the seconds."""


class Task(typing.Protocol):
    """A problem that has been drawn for one solve. It calls the solver, and scores the answer."""

    A: Operator
    """The measurement map."""
    b: np.ndarray
    """The measurements."""

    def draw_stand_in(self, seed: int) -> tuple[Operator, np.ndarray]:
        """Make a map and measurements for a warm-up: of the same sizes, with another answer."""

    def attempt(self) -> Attempt:
        """Call the solver."""

    def score(self, attempt: Attempt) -> Record:
        """Compare the solver's answer with the truth, and return its row and trace."""


class DataProblem(typing.Protocol):
    """Describes a problem that the suite does not draw itself, such as real data.

    Apart from `make_task`, its members are those of a `ProblemSpec`.
    """

    @property
    def shape(self) -> tuple[int, int] | None:
        """Its shape, or None if that is not known until the data is loaded."""

    @property
    def is_sampled(self) -> bool:
        """Whether its measurements are entries."""

    @property
    def is_complex(self) -> bool:
        """Whether its values are complex."""

    @property
    def memory(self) -> float:
        """A rough bound on the bytes that solving it takes."""

    @property
    def described(self) -> str:
        """What a message calls it."""

    @property
    def plugin(self) -> Plugin:
        """The source of the data."""

    @property
    def rank(self) -> int | None:
        """The rank that a solver may be told, if there is one."""

    @property
    def absence(self) -> str | None:
        """What to fetch, if the data is not to be had."""

    @property
    def declares(self) -> Mapping[str, str]:
        """The options that tell its structure to a solver that can use it."""

    def seed(self, run_seed: int, trial: int) -> int:
        """Derive the seed of one trial."""

    def columns(self) -> Row:
        """Return the columns that describe it in a row."""

    def make_task(self, solve: "Solve") -> Task:
        """Draw it for one solve."""


@dataclass(frozen=True)
class WarmUp:
    """What differs from the solve itself in the untimed first call of a user's solver."""

    problem_seed: int
    solver_seed: int
    options: dict[str, Any]


@dataclass(frozen=True)
class Solve:
    """All that one call of a solver needs, in values that can be sent to another process."""

    problem: ProblemSpec | DataProblem
    problem_seed: int
    solver: SolverSpec
    solver_seed: int
    options: dict[str, Any]
    """The solver's options, with whatever it is told about the problem."""
    protocol: Protocol
    metrics: tuple[Plugin, ...]
    edition: str
    """The edition of the user's code that it runs. Empty if it runs none."""
    warm_up: WarmUp | None
    """None for a built-in solver."""

    @property
    def tol(self) -> float:
        """The tolerance on the residual: that of the options, or else the solver's default."""
        if self.options.get("tol") is None:
            return self.solver.load().tol
        return self.options["tol"]

    @property
    def budget(self) -> Budget:
        """The protocol's limits, as the solver's loop takes them."""
        return Budget(
            steps=self.protocol.steps,
            seconds=self.protocol.seconds,
            estimates=self.protocol.estimates,
            ends_at_rest=self.protocol.ends_at_rest,
        )

    @contextmanager
    def solver_context(self) -> Iterator[None]:
        """Set this process up for the call of the solver, and undo any change of folder after."""
        if not self.solver.runs_our_method:
            seed_global_generators(self.solver_seed)
        with clock.limit_solve_time(self.protocol.seconds), solver_threads(), chdir("."):
            yield


def seed_global_generators(seed: int) -> None:
    """Seed the global generators of Python and NumPy, which a user's solver may draw from."""
    random.seed(seed)
    np.random.seed(seed)


def report_outcome(outcome: Outcome, scaled_problem: Problem, A: Operator) -> Attempt:
    """Convert what `Solver.solve` returns for the map `A` to an Attempt."""
    history = outcome.history
    reported = {
        "iterations": outcome.iterations,
        "residual": outcome.last.residual,
        "found_rank": outcome.rank,
        "status": str(outcome.status),
        "seconds": history.seconds[-1] if len(history) else 0.0,
        "steps": outcome.steps,
        "timed_out": outcome.timed_out,
    }
    reported |= name_solver_values(outcome.last.values)
    estimated_error = outcome.last.held_out_error
    if estimated_error is not None:
        reported["held_out_error"] = estimated_error * scaled_problem.unit * A.scale
    return Attempt(outcome.X, reported)


def size_columns(shape: tuple[int, int], seen_count: int) -> Row:
    """Return the columns of a problem whose size is known only once it has been drawn."""
    n1, n2 = shape
    return {"n1": n1, "n2": n2, "ratio": seen_count / (n1 * n2)}

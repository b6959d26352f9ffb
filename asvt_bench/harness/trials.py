"""A trial is one solver on one drawn problem. This says what the solver is told, and runs it."""

import getpass
import hashlib
import json
import math
import tempfile
from collections.abc import Callable
from contextlib import nullcontext
from dataclasses import dataclass, field, fields, is_dataclass
from functools import cache, cached_property
from pathlib import Path
from typing import Any

import numpy as np
from filelock import FileLock

from asvt_bench.harness.hosts import Share
from asvt_bench.harness.judging import solve_and_judge
from asvt_bench.harness.records import (
    FAILED,
    FLAG_COLUMNS,
    MEASURE_COLUMNS,
    SKIPPED,
    Record,
    Row,
    record_failure,
    record_without_estimate,
)
from asvt_bench.harness.scoring import Protocol
from asvt_bench.harness.tasks import DataProblem, Solve, WarmUp
from asvt_bench.plugins.plugin import Plugin, SolverSpec
from asvt_bench.problems.synthetic import ProblemSpec
from asvt_bench.solvers.options import LOW_RANK_STRUCTURES
from asvt_bench.solvers.solver import Solver
from asvt_bench.system.interrupts import interruptible

SHORT_TRIAL_CELLS = 10_000  # up to here, sending a trial to a worker is much of its time
WARM_UP_NUMBER = -1  # a warm-up has the seeds of this trial number, which no real trial has


@dataclass(frozen=True)
class Trial:
    """One solver on one draw of a problem, under a protocol. It becomes a row of trials.csv."""

    problem: ProblemSpec | DataProblem
    number: int
    """Which draw of the problem it is. Solvers get the same draw at the same number."""
    run_seed: int
    solver: SolverSpec
    protocol: Protocol
    labels: dict[str, Any] = field(default_factory=dict)
    """Extra columns for the row."""
    metrics: tuple[Plugin, ...] = ()
    extra_rank: int = 0
    """What is added to the true rank before the solver is told it."""
    choose_next: "Callable[[Row], Trial | None] | None" = field(default=None, compare=False)
    """In a search: a function from this trial's row to the next trial, or to None at the end."""

    @cached_property
    def key(self) -> str:
        """A hash of all that its row depends on, except for the code: ours, and any user's."""
        text = json.dumps(self, sort_keys=True, default=_describe_for_key)
        return hashlib.sha256(text.encode()).hexdigest()[:24]

    @cached_property
    def seed(self) -> int:
        """The seed from which its problem is drawn."""
        return self.problem.seed(self.run_seed, self.number)

    @cached_property
    def users_plugins(self) -> tuple[Plugin, ...]:
        """Those of its solver, problem and metrics that are not built in."""
        plugins = (self.solver, self.problem.plugin, *self.metrics)
        return tuple(plugin for plugin in plugins if plugin is not None and not plugin.is_built_in)

    @property
    def edition(self) -> str:
        """The edition of the user's code that it runs. Empty if it runs none."""
        return self.users_plugins[0].edition if self.users_plugins else ""

    @property
    def has_time_limit(self) -> bool:
        return bool(self.protocol.units) or math.isfinite(self.protocol.seconds)

    @property
    def needs_host(self) -> bool:
        """Whether it must run in a process of its own.

        Of a user's code, only a problem, metric or data set that was given in Python need not.
        """
        has_plugin_file = any(plugin.folder for plugin in self.users_plugins)
        return self.has_time_limit or has_plugin_file or not self.solver.is_built_in

    @property
    def is_short(self) -> bool:
        """Whether its problem is so small that it is worth sending in a batch."""
        shape = self.problem.shape
        return shape is not None and math.prod(shape) <= SHORT_TRIAL_CELLS

    @cached_property
    def is_told_rank(self) -> bool:
        """Whether the solver is told the problem's rank."""
        if self.problem.rank is None:
            return False
        solver = self.solver.load()
        return solver.needs_rank or (self.protocol.best_fit and solver.finds_rank)

    @cached_property
    def _told_structure(self) -> dict[str, str]:
        """The options that the problem declares, where the solver can use them and has no other."""
        declared = self.problem.declares
        if not declared:
            return {}
        solver = self.solver.load()
        is_usable = {
            "structure": declared.get("structure") in solver.structures,
            "outliers": solver.is_automatic or self.solver.has_parameter("outliers"),
        }
        return {
            option: value
            for option, value in declared.items()
            if is_usable[option] and self.solver.options.get(option) in (None, True)
        }

    @cached_property
    def options(self) -> dict[str, Any]:
        """The solver's options, with whatever it is told about the problem."""
        return self._build_options(_derive_solver_seed(self.seed))

    def _build_options(self, solver_seed: int) -> dict[str, Any]:
        """Complete the solver's options. This is the one place where the true rank reaches it."""
        options = dict(self.solver.options)
        if self.problem.rank and self.is_told_rank:
            options["rank"] = self.problem.rank + self.extra_rank
        takes_seed = bool(self.solver.file) or self.solver.has_parameter("seed")
        if takes_seed and options.get("seed") is None:
            options["seed"] = solver_seed
        return options | self._told_structure

    def check_options(self) -> None:
        """Raise an InputError if the solver would refuse its options."""
        solver = self.solver.load()
        options = dict(self.options)
        lacks_its_structure = solver.is_specialist and not options.get("structure")
        if lacks_its_structure or self._needs_unusable_structure(solver):
            return  # the trial will be skipped
        if solver.needs_rank and options.get("rank") is None:
            options["rank"] = 1  # it stands in for the rank that will be chosen
        solver.check_options(options, self.problem.shape)

    def find_refusal(self) -> str | None:
        """Say why the solver cannot take the problem, or return None if it can.

        This uses only what is known before the problem is drawn.
        """
        if self.protocol.best_fit and not self.is_told_rank:
            return f"{self.solver.name} takes no rank"
        solver = self.solver.load()
        problem = self.problem
        if self._needs_unusable_structure(solver):
            return f"{solver.name} cannot use the structure {problem.declares['structure']}"
        shape = (1, 1) if problem.shape is None else problem.shape
        structure = solver.declared_structure(self.options)
        return solver.reason_to_refuse(shape, problem.is_sampled, problem.is_complex, structure)

    def _needs_unusable_structure(self, solver: Solver) -> bool:
        """Tell whether a synthetic matrix has low rank only in a structure the solver lacks."""
        if self.problem.shape is None:
            return False
        structure = self.problem.declares.get("structure")
        if not structure:
            return False
        return structure not in solver.structures and structure not in LOW_RANK_STRUCTURES

    def make_solve(self) -> Solve:
        """Gather all that the call of its solver needs."""
        return Solve(
            problem=self.problem,
            problem_seed=self.seed,
            solver=self.solver,
            solver_seed=_derive_solver_seed(self.seed),
            options=dict(self.options),
            protocol=self.protocol,
            metrics=self.metrics,
            edition=self.edition,
            warm_up=None if self.solver.is_built_in else self._plan_warm_up(),
        )

    def _plan_warm_up(self) -> WarmUp:
        problem_seed = self.problem.seed(self.run_seed, WARM_UP_NUMBER)
        solver_seed = _derive_solver_seed(problem_seed)
        return WarmUp(problem_seed, solver_seed, self._build_options(solver_seed))


def _derive_solver_seed(problem_seed: int) -> int:
    """Derive a 31-bit seed. From the problem's own, a random start would draw the true factors."""
    return int(np.random.SeedSequence([problem_seed, 1]).generate_state(1)[0] >> 1)


@cache
def _list_key_fields(dataclass_type: Any) -> list[str]:
    """List the fields that a key covers. An edition differs in each run, so it is left out."""
    compared = [entry.name for entry in fields(dataclass_type) if entry.compare]
    return [name for name in compared if name != "edition"]


def _describe_for_key(value: Any) -> Any:
    """Convert a part of a trial that JSON cannot hold to a list of its fields, or else to text."""
    if not is_dataclass(value):
        return str(value)
    dataclass_type: Any = type(value)
    return [getattr(value, name) for name in _list_key_fields(dataclass_type)]


def run_trial(trial: Trial, share: Share | None = None) -> Record:
    """Run a trial and return its record, which has its key, its row and its trace.

    With a share of the machine the solver runs in a host process, and with None in this one.
    """
    row = _start_row(trial)
    lock = _make_timing_lock() if trial.protocol.exclusive else nullcontext()
    with lock, interruptible():
        try:
            refusal = trial.find_refusal()
            if refusal:
                record = record_without_estimate(SKIPPED, refusal)
            elif trial.problem.absence:
                record = record_without_estimate(SKIPPED, trial.problem.absence)
            else:
                record = solve_and_judge(trial.make_solve(), share)
        except (Exception, SystemExit) as error:
            record = record_failure(error)
    return record | {"key": trial.key, "row": row | record["row"]}


def _start_row(trial: Trial) -> Row:
    """Make the trial's row as it is before any solve. This fixes the order of the columns."""
    row = {
        "solver": trial.solver.name,
        **trial.problem.columns(),
        "told_rank": trial.is_told_rank,
        "given_rank": trial.options.get("rank"),
        "trial": trial.number,
        "seed": trial.seed,
        **trial.labels,
    }
    row |= dict.fromkeys(MEASURE_COLUMNS, math.nan)
    row |= {metric.name: math.nan for metric in trial.metrics}
    if trial.protocol.memory:
        row["memory"] = math.nan
    row |= dict.fromkeys(FLAG_COLUMNS, False)
    return row | {"status": FAILED, "error": ""}


def _make_timing_lock() -> FileLock:
    """Make the lock that lets one timed solve run at a time, across all of this user's runs."""
    return FileLock(Path(tempfile.gettempdir(), f"asvt-bench-timing-{getpass.getuser()}.lock"))

"""One solver on one problem instance, scored."""

import getpass
import hashlib
import json
import math
import tempfile
from collections.abc import Callable, Sequence
from contextlib import nullcontext, suppress
from dataclasses import dataclass, field, fields, is_dataclass, replace
from functools import cache, cached_property, partial
from pathlib import Path
from typing import Any

import numpy as np
from filelock import FileLock

from asvt_bench.auto.structures import STRUCTURES
from asvt_bench.harness import hosts, solves
from asvt_bench.harness.attempts import warm_up as warm_up
from asvt_bench.harness.scoring import Protocol
from asvt_bench.harness.solves import FAILED as FAILED
from asvt_bench.harness.solves import SKIPPED as SKIPPED
from asvt_bench.harness.solves import Record as Record
from asvt_bench.harness.solves import caught, without_estimate
from asvt_bench.harness.solves import guarded as guarded
from asvt_bench.harness.warm_up import give_up
from asvt_bench.impute.datasets.holdout import DataSpec
from asvt_bench.impute.datasets.peers import PEERS
from asvt_bench.operators import Sampling
from asvt_bench.plugins.plugin import Plugin, SolverSpec
from asvt_bench.problems.instance import Instance
from asvt_bench.problems.synthetic import ProblemSpec
from asvt_bench.solvers.problem import Status
from asvt_bench.solvers.solver import Solver
from asvt_bench.system.child import ChildError
from asvt_bench.system.clock import OutOfTime, unit_seconds

KILLED = ChildError, OutOfTime, MemoryError  # how the end of a host is told
CLAIM = ("held_out_error", "rmse")  # the error that a solver states, and the true one
SECOND_TOL = 1e-6  # times the target: on a narrow band the error is 1e5 times the residual
TIGHTEST_TOL = 1e-14  # a residual that double precision still reaches
MEASURES = (
    *("iterations", "re", "residual", "found_rank", "seconds"),
    *("target_iterations", "target_seconds", "steps"),
)
COLUMNS = (
    *(*MEASURES, *CLAIM, "solver", "n1", "n2", "told_rank", "given_rank", "trial", "status"),
    *("error", "timed_out", "recovered", "second_run", "oracle_re", "model", "blank", "point"),
    *("seconds_allowed", "first_re", "with_more_time"),
)
"""Those that a row may have, besides the experiment's keys."""


@dataclass(frozen=True)
class Trial:
    problem: ProblemSpec | DataSpec
    number: int
    run_seed: int
    solver: SolverSpec
    protocol: Protocol
    labels: dict[str, Any] = field(default_factory=dict)
    """Extra columns for the row."""
    metrics: tuple[Plugin, ...] = ()
    extra_rank: int = 0
    then: "Callable[[dict[str, Any]], Trial | None] | None" = field(default=None, compare=False)
    """From its row, the trial that follows it in a search."""

    @cached_property
    def key(self) -> str:
        """A hash of all that its row depends on, but for the code: ours, and any user's."""
        text = json.dumps(self, sort_keys=True, default=_identity)
        return hashlib.sha256(text.encode()).hexdigest()[:24]

    @cached_property
    def seed(self) -> int:
        return self.problem.seed(self.run_seed, self.number)

    @cached_property
    def solver_seed(self) -> int:
        """Not the problem's own, from which a random start would draw the true factors."""
        return int(np.random.SeedSequence([self.seed, 1]).generate_state(1)[0] >> 1)

    @cached_property
    def users_plugins(self) -> tuple[Plugin, ...]:
        """Those of its solver, problem and metrics that are not built in."""
        plugins = self.solver, self.problem.plugin, *self.metrics
        return tuple(plugin for plugin in plugins if plugin and not plugin.is_built_in)

    @property
    def has_time_limit(self) -> bool:
        return bool(self.protocol.units) or math.isfinite(self.protocol.seconds)

    @property
    def edition(self) -> str:
        """That of the user's code that it runs, if it runs any."""
        return self.users_plugins[0].edition if self.users_plugins else ""

    @property
    def needs_host(self) -> bool:
        """Only a problem, metric or data set that was given in Python may run without one."""
        has_plugin_file = any(plugin.folder for plugin in self.users_plugins)
        return self.has_time_limit or has_plugin_file or not self.solver.is_built_in

    @property
    def is_short(self) -> bool:
        return self.problem.shape is not None and math.prod(self.problem.shape) <= 10_000

    @property
    def is_peer(self) -> bool:
        return self.solver.method in PEERS

    @cached_property
    def is_told_rank(self) -> bool:
        if self.is_peer or self.problem.rank is None:
            return False
        solver = self.solver.load()
        return solver.needs_rank or (self.protocol.best_fit and solver.finds_rank)

    def options(self) -> dict[str, Any]:
        """The one place where the true rank reaches a solver."""
        options = dict(self.solver.options)
        if self.problem.rank and self.is_told_rank:
            options["rank"] = self.problem.rank + self.extra_rank
        if options.get("seed") is None and (self.solver.file or self.solver.names("seed")):
            options["seed"] = self.solver_seed
        return options | self.told_structure

    @cached_property
    def told_structure(self) -> dict[str, str]:
        """What the problem declares, if the solver can use it and has not been set otherwise."""
        if self.is_peer or not (declares := self.problem.declares):
            return {}
        solver, own = self.solver.load(), self.solver.options
        usable = {"structure": declares.get("structure") in solver.structures}
        usable["outliers"] = solver.estimates_error or self.solver.names("outliers")
        return {k: v for k, v in declares.items() if usable[k] and own.get(k) in (None, True)}

    def check(self) -> None:
        if not self.is_peer:
            solver, options = self.solver.load(), self.options()
            if (solver.is_specialist and not options.get("structure")) or self._is_beyond(solver):
                return  # it is skipped
            if solver.needs_rank and options.get("rank") is None:  # it will be chosen
                options["rank"] = 1
            solver.checked(options, self.problem.shape)

    def refusal(self, instance: Instance | None = None) -> str | None:
        """Why the solver cannot take the problem, if it cannot."""
        if self.is_peer:
            return PEERS[self.solver.name].refusal()
        if self.protocol.best_fit and not self.is_told_rank:
            return f"{self.solver.name} takes no rank"
        solver, problem = self.solver.load(), self.problem
        if self._is_beyond(solver):
            return f"{solver.name} cannot use the structure {problem.declares['structure']}"
        known = problem.shape or (1, 1), problem.is_sampled, problem.is_complex
        if instance is not None:
            known = instance.A.shape, isinstance(instance.A, Sampling), np.iscomplexobj(instance.b)
        return solver.refusal(*known, solver.structure_in(self.options()))

    def _is_beyond(self, solver: Solver) -> bool:
        """Whether a made matrix has a low rank only in a structure that the solver cannot use."""
        name = self.problem.declares.get("structure") if self.problem.shape else None
        return bool(name and name not in solver.structures and not STRUCTURES[name].is_low_rank)

    def run(self) -> Record:
        return run_trial(self)


Job = Trial  # its released name


@cache
def _compared(kind: Any) -> list[str]:
    return [each.name for each in fields(kind) if each.compare and each.name != "edition"]


def _identity(value: Any) -> Any:
    if not is_dataclass(value):
        return str(value)
    kind: Any = type(value)
    return [getattr(value, name) for name in _compared(kind)]


def _on_host(host: hosts.Host, trial: Trial, protocol: Protocol, options: dict[str, Any]) -> Record:
    """A solver that had to be killed runs again as far as its last estimate, to be scored there."""
    try:
        return host.call(solves.solved, trial, protocol, options)
    except KILLED as error:
        if host.was_warming_up:
            give_up(trial)
        elif isinstance(error, hosts.Overdue) and 0 < error.estimates < protocol.estimates:
            protocol = replace(protocol, estimates=error.estimates)
        else:
            raise
    return _on_host(host, trial, protocol, options)


def _judged(
    trial: Trial,
    solve: Callable[[Protocol, dict[str, Any]], Record],
    measure_unit: Callable[[], float],
) -> Record:
    protocol, options = trial.protocol, trial.options()
    if protocol.units:
        protocol = replace(protocol, seconds=protocol.units * measure_unit())

    first = caught(partial(solve, protocol, options))
    if math.isfinite(protocol.seconds):
        first["row"]["seconds_allowed"] = protocol.seconds
    if "re" not in (row := first["row"]):
        return first
    # We cannot tell why a function that is given `tol` has returned.
    by_tol = Status.CONVERGED, *[Status.STALLED] * trial.solver.takes_tol
    if protocol.second_run and not row["re"] < row["target"] and row["status"] in by_tol:
        tighter = options | {"tol": max(SECOND_TOL * row["target"], TIGHTEST_TOL)}
        second = caught(partial(solve, protocol, tighter))["row"]
        if second.get("re", math.inf) < row["target"]:  # but the error that it first claimed stands
            claim = {key: row[key] for key in CLAIM} | {"first_re": row["re"]}
            row |= second | claim | {"second_run": True}
        row["timed_out"] = second["timed_out"]
    cut_short = protocol.own_stop and row["status"] in (Status.MAX_ITER, Status.TIMED_OUT)
    row["recovered"] = bool(row["re"] < row["target"] and not cut_short)
    return first


def _solve(trial: Trial, share: hosts.Share | None) -> Record:
    if reason := trial.refusal() or trial.problem.absence:
        return without_estimate(SKIPPED, reason)
    if share is None:
        return _judged(trial, partial(solves.solved, trial), unit_seconds)
    with hosts.host_for(trial.edition, trial.solver.host_name, share) as host:
        return _judged(trial, partial(_on_host, host, trial), partial(host.call, unit_seconds))


def run_trial(trial: Trial, share: hosts.Share | None = None) -> Record:
    """The trial's key, row and trace. With a share of the machine, the solver runs apart."""
    row = {"solver": trial.solver.name, **trial.problem.columns(), "told_rank": trial.is_told_rank}
    row |= {"given_rank": trial.options().get("rank") if not trial.is_peer else None}
    row |= {"trial": trial.number, "seed": trial.seed, **trial.labels}
    row |= dict.fromkeys([*MEASURES, *CLAIM, *(own.name for own in trial.metrics)], math.nan)
    row |= dict.fromkeys(("timed_out", "recovered", "second_run"), False)
    with _timing_lock() if trial.protocol.exclusive else nullcontext():
        return guarded(trial.key, row, partial(_solve, trial, share))


def _run_here(trials: Sequence[Trial]) -> list[Record]:
    return [run_trial(trial) for trial in trials]


def run_together(trials: Sequence[Trial], share: hosts.Share) -> list[Record] | None:
    """Short trials of one user's solver, in one call of its host. None if any of them is at fault.

    A call costs about as much as a short trial.
    """
    first = trials[0]
    with hosts.host_for(first.edition, first.solver.host_name, share) as host, suppress(*KILLED):
        return host.call(_run_here, trials)
    return None


def _timing_lock() -> FileLock:
    return FileLock(Path(tempfile.gettempdir(), f"asvt-bench-timing-{getpass.getuser()}.lock"))

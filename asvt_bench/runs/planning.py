"""Turns a config into the list of its trials, and refuses what it can before any is solved."""

from dataclasses import dataclass
from functools import cached_property
from itertools import chain

from asvt_bench.errors import InputError, unknown
from asvt_bench.experiments import load_experiment
from asvt_bench.experiments.common import Config, read_solver_spec, require_few_solves
from asvt_bench.experiments.measures import CURVES, MEASURES
from asvt_bench.harness import runner
from asvt_bench.harness.parallel import Workers
from asvt_bench.harness.trials import Trial
from asvt_bench.problems.synthetic import ProblemSpec
from asvt_bench.runs import tuning
from asvt_bench.runs.choosing import STOPPING_OPTIONS
from asvt_bench.runs.portable import drop_closures
from asvt_bench.runs.settings import PLACEMENT
from asvt_bench.runs.sweeps import is_sweep, list_points
from asvt_bench.validation import as_list

_FEW_TRIALS = 100  # up to so many for each problem are listed at once; more are counted first


@dataclass(frozen=True)
class Plan:
    """A run that is ready to be solved."""

    config: Config
    trials_by_point: list[list[Trial]]
    """The trials of each point of a sweep. A run that is no sweep has one point."""
    workers: Workers

    @property
    def name(self) -> str:
        # Only the points of a multirun can differ in their names, and it then has none.
        return self.config.get("name", "multirun")

    @cached_property
    def trials(self) -> list[Trial]:
        return list(chain.from_iterable(self.trials_by_point))

    @cached_property
    def fingerprint(self) -> str:
        return compute_fingerprint(self.config, self.trials)


def compute_fingerprint(config: Config, trials: list[Trial]) -> str:
    """Hash all that decides a run's rows, so that a folder can be recognised as this run's."""
    settings = {key: value for key, value in config.items() if key not in PLACEMENT}
    return runner.compute_fingerprint(trials, drop_closures(settings))


def make_plan(config: Config, *, has_other_jobs: bool = False) -> Plan:
    """List and check a config's trials. `has_other_jobs` says that it is part of a multirun."""
    points = list_points(config)
    _check_show(config, is_swept=has_other_jobs or is_sweep(config))
    trials_by_point = _list_trials_by_point(points)
    for point in points:
        if point["tune"]:
            for name in point["solvers"]:
                tuning.list_candidates(point, name)  # refuses a grid that names no option
    workers = Workers(
        config["jobs"],
        config["parallel"],
        config["scheduler"],
        config["memory_limit"],
        have_time_limits=any(trials[0].has_time_limit for trials in trials_by_point),
    )
    plan = Plan(config, trials_by_point, workers)
    runner.check_trials(plan.trials, workers)
    return plan


def _check_show(config: Config, *, is_swept: bool) -> None:
    """Refuse a value of `show`, `curves` or `average` that the run's tables would not have."""
    points = list_points(config)
    check_shows_measures(config, is_swept=is_swept)
    for key, built_in in (("show", MEASURES), ("curves", CURVES)):
        known = [*built_in, *(name for point in points for name in point["metrics"])]
        wanted = {name for point in points for name in as_list(point.get(key) or [])}
        for name in wanted - set(known):
            solvers = [read_solver_spec(p, solver) for p in points for solver in p["solvers"]]
            if not any(solver.may_report(name) for solver in solvers):
                error = unknown(f"measure for {key}", name, known)
                raise InputError(f"{error}, or a value that a solver reports")


def has_choice_of_measures(config: Config) -> bool:
    """Tell whether a run's tables follow `show` and `average`: those of a sweep or of `single`."""
    return is_sweep(config) or (config["kind"] == "single" and not config.get("oracle"))


def check_shows_measures(config: Config, *, is_swept: bool = False) -> None:
    """Refuse `show` and `average` where they would be ignored."""
    if is_swept or has_choice_of_measures(config):
        return
    if config["show"] or config["average"] != "median":
        key = "show" if config["show"] else "average"
        raise InputError(f"{key} would be ignored: it is for a sweep, or for a single problem")


def _list_trials_by_point(points: list[Config]) -> list[list[Trial]]:
    """List each point's trials. Too many are refused first, as listing them would take minutes."""
    require_few_solves(sum(point["trials"] * len(point["solvers"]) for point in points))
    trials_by_point: list[list[Trial]] = []
    count = 0
    for point in points:
        if point["trials"] > _FEW_TRIALS:
            first_trials = load_experiment(point["kind"]).plan(point | {"trials": 1})
            require_few_solves(len(first_trials) * point["trials"])
        trials = list_trials(point)
        trials_by_point.append(trials)
        count += len(trials)
        # The points of a sweep are much alike, so the first few tell the total.
        require_few_solves(count * len(points) // len(trials_by_point))
    return trials_by_point


def list_trials(point: Config) -> list[Trial]:
    """Ask the experiment for one point's trials, and check them against the config."""
    trials = load_experiment(point["kind"]).plan(point)
    for name in point["plugins"].get("problem", {}):
        _draw_users_problem(name, trials)
    for trial in trials:
        if trial.number == 0 or trial.choose_next:  # the other trials repeat the options of these
            _refuse_overruled_options(point, trial)
    if point["extra_rank"] and not any(trial.extra_rank for trial in trials):
        raise InputError("extra_rank would be ignored: none of the solvers is told the rank")
    return trials


def _draw_users_problem(name: str, trials: list[Trial]) -> None:
    """Draw the first problem of the user's family, so that its faults show before any work."""
    for trial in trials:
        plugin = trial.problem.plugin
        if plugin and plugin.name == name:
            assert isinstance(trial.problem, ProblemSpec)
            trial.problem.instance(trial.seed)
            return


def _refuse_overruled_options(config: Config, trial: Trial) -> None:
    """Refuse a solver's option that the user has set, and that the experiment sets itself."""
    solver = trial.solver
    name = solver.name
    user_options = config["changed"].get(name, {})
    has_rank_option = "rank" in user_options or solver.options.get("rank") is not None
    if has_rank_option:
        if solver.load().finds_rank:
            raise InputError(f"solver.{name}.rank is refused: {name} must find the rank itself")
        if "rank" in user_options and trial.is_told_rank:
            raise InputError(f"solver.{name}.rank would be ignored: it is told the true rank")
    for option, value in user_options.items():
        # An experiment may tighten the stopping options.
        if option not in STOPPING_OPTIONS and solver.options[option] != value:
            raise InputError(
                f"solver.{name}.{option} would be ignored: {config['name']} sets it itself"
            )

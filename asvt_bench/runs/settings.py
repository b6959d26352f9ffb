"""The keys that an experiment may have, and the values that each may take.

The files in conf/ say what each key means, and which experiments take it.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Annotated, Any, Literal

from asvt_bench.errors import InputError, one_of, whole_number
from asvt_bench.experiments import MODULES, load_data_sources
from asvt_bench.problems.synthetic import LINES
from asvt_bench.validation import Count, Factor, Names, NotNegative, Positive, Several, Share, Whole

_LOOKS = ("figures", "show", "average", "higher_is_better", "booktabs", "ours")
PLACEMENT = ("out", "jobs", "parallel", "scheduler", "memory_limit", "reuse", *_LOOKS)
"""Keys that say where a run happens, what it draws and what it keeps. They change no trial."""

# A value beyond one of these is refused before any work.
MOST_TRIALS = 100_000  # for each problem
MOST_GRID = 200  # cells on each axis of the phase transition
MOST_SIDE = 10_000_000  # rows or columns of a matrix
MOST_WORKERS = 1000  # processes
MOST_POINTS = 10_000  # combinations of values in a sweep


def _require_at_most(most: int, name: str, value: Any) -> None:
    if whole_number(name, value) > most:
        raise InputError(f"{name} may be at most {most:,}, not {value:,}")


def _check_jobs(name: str, value: Any) -> None:
    if value != -1:
        _require_at_most(MOST_WORKERS, f"{name}, unless -1 for every core,", value)


def _check_peer(name: str, value: Any) -> None:
    one_of(name, value, load_data_sources().list_peers())


Trials = Annotated[int, partial(_require_at_most, MOST_TRIALS)]
Side = Annotated[int, partial(_require_at_most, MOST_SIDE)]


@dataclass
class Settings:
    """Every key, with an annotation that `validation.py` checks. No instance is ever made."""

    # The run
    kind: Annotated[str, partial(one_of, choices=MODULES)]
    name: str | None
    out: str | None
    jobs: Annotated[int, _check_jobs]
    parallel: Literal["local", "dask"]
    scheduler: str | None
    figures: Several[Literal["png", "pdf"]] | None
    show: Several[str] | None
    curves: Several[str] | None
    average: Literal["median", "mean"]
    higher_is_better: Names
    booktabs: bool
    ours: Names | None
    sweep: Any
    seed: Count
    reuse: bool
    trials: Trials
    target: Positive
    metrics: Any
    # The problems
    family: Several[Any]
    problem: dict
    size: Side | Sequence[Side] | None
    map_size: Whole | None
    rank: Several[Whole] | None
    ratio: Several[Share] | None
    oversampling: Several[Positive] | None
    samples: Several[Whole] | None
    noise: Several[NotNegative] | None
    condition: Factor | None
    data: Several[Any] | None
    holes: Several[str] | None
    # The solvers
    solvers: Several[Any]
    solver: dict
    peers: Several[Annotated[str, _check_peer]] | None
    also: Any
    own_stop: Names
    subject: str
    extra_rank: Count
    tol: NotNegative | None
    max_iter: Whole | None
    budget: Whole
    time_limit: Positive | None
    time_units: Positive | None
    more_time: Factor
    memory_limit: Positive | None
    tune: Whole | None
    tune_trials: Trials
    over_oracle: Factor
    # Keys of a single kind of experiment
    oracle: bool
    toggle: str | None
    values: Several[Positive]
    a_values: Several[Positive]
    start_values: Several[Positive]
    grid: Annotated[int, partial(_require_at_most, MOST_GRID)]
    step_times_ratio: Positive
    step_limit: Positive
    factors: Several[Positive]
    dial: Several[str] | None
    conditions: Several[Factor]
    shares: Several[Share]
    lines: Annotated[str, partial(one_of, choices=LINES)] | None
    one_start: Names
    also_flat: Names
    stop_at_target: Names
    run_on: Names
    published: str | None
    title: str | None
    table: Several[Any] | None
    large: bool
    count_tolerance: NotNegative
    error_factor: Factor
    without: Several[str] | None

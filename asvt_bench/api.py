"""The library's entry points."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

from asvt_bench.errors import InputError, require_memory, whole_number
from asvt_bench.linalg.threads import own_threads
from asvt_bench.operators.checked import checked_map, checked_measurements, general_map
from asvt_bench.plugins.python_solver import custom_solver
from asvt_bench.plugins.user_code import start_edition
from asvt_bench.solvers.registry import solver_named
from asvt_bench.solvers.solver import Solver
from asvt_bench.system.interrupts import interruptible

if TYPE_CHECKING:
    from asvt_bench.impute.result import Result
    from asvt_bench.runs.stored import Run


def _solver(solver: Any, options: dict[str, Any]) -> Solver:
    """A YAML file's options go into `options`, below the caller's own."""
    if isinstance(solver, str | Path) and str(solver).endswith((".yaml", ".yml")):
        from asvt_bench.plugins.descriptions import lone_solver

        start_edition()
        spec = lone_solver(str(solver))
        options |= spec.options | options
        return spec.load()
    if callable(solver):
        return custom_solver(getattr(solver, "__name__", "custom"), solver)
    return solver if isinstance(solver, Solver) else solver_named(solver)


def own_keywords(
    solver: Solver, options: dict[str, Any], keys: tuple[str, ...] = ("bounds", "progress")
) -> dict[str, Any]:
    """Takes these out of the options, unless a user's function wants them."""
    return {key: options.pop(key) for key in keys if key in options and not solver.takes(key)}


def complete(data: Any, solver: Any = "asvt_auto", **options: Any) -> "Result":
    """Estimate the missing entries of a matrix.

    `data` is an array, series or frame with NaN for what is missing, a masked array, or a SciPy
    sparse matrix whose stored entries are the observed ones. `solver` is a name, or your own
    function or YAML file. `bounds=(lower, upper)` clips the estimate, and `progress=True` shows a
    long solve. `text` and `numbers` name a frame's columns to take for such, however they look,
    and `panel=(unit, period)` those of a long panel. A period with nothing observed is filled from
    its neighbours; `empty_lines="levels"` fills any other such line too, and `"missing"` none.
    `structure` declares "symmetric", "psd", "distances" or "hankel", and `outliers="anywhere"` a
    low rank plus a sparse part. Values may be complex.
    Every solver takes `tol` and `max_iter`; docs/reference.md lists the other options.
    """
    from asvt_bench.impute.fill.determinacy import confirm_completion
    from asvt_bench.impute.fill.table import solve_table
    from asvt_bench.impute.tables.observations import observe
    from asvt_bench.impute.tables.reading import table_of

    chosen = _solver(solver, options)
    ours = own_keywords(chosen, options, ("bounds", "progress", "empty_lines"))
    roles = own_keywords(chosen, options, ("text", "numbers", "panel"))
    with interruptible(), own_threads():
        table = table_of(data, **roles)
        result = solve_table(chosen, observe(table, warns=False), options, table, **ours)
        return confirm_completion(result, chosen, options)


def recover(A: Any, b: Any, shape: Any, solver: Any = "asvt_auto", **options: Any) -> "Result":
    """Find a low-rank X of the given shape with A @ vec(X) = b, where vec stacks the columns.

    `A` is an array, a SciPy sparse matrix or a LinearOperator with `rmatvec`, at any scale. It
    and `b` may be complex. `structure` declares X "psd" or "symmetric".
    """
    from asvt_bench.impute.fill.declared import structure_of
    from asvt_bench.impute.fill.determinacy import confirm_status
    from asvt_bench.impute.fill.matrix import solve

    chosen = _solver(solver, options)
    if not isinstance(shape, tuple | list) or len(shape) != 2:
        raise InputError(f"shape must be (n1, n2), not {shape!r}")
    n1, n2 = whole_number("shape[0]", shape[0]), whole_number("shape[1]", shape[1])
    A = checked_map(A)
    values = checked_measurements(A, b, (n1, n2))
    require_memory(300.0 * n1 * n2, f"a general map on {n1}x{n2} matrices")
    progress = not chosen.takes("progress") and options.pop("progress", False)
    chosen.checked(options, (n1, n2))
    measure = general_map(A, (n1, n2))
    if structure := structure_of(chosen, options):
        structure.require(measure)
    result = solve(chosen, measure, values, options, progress=progress)
    return confirm_status(result, chosen, measure, values, options)


def run(experiment: str | Path = "single", **keys: Any) -> "Run":
    """Run an experiment, with the keys of the `asvt-bench` command, and return its results.

    A solver, family, metric or data set may also be a function, or a dict with the keys of its
    YAML file. `solver={"asvt": {"a": 0.1}}` and `problem={"blur": 0.3}` set options, and
    `config_dir` is a folder of your own experiments. docs/experiments.md has the rest.
    """
    # Here, since they load Hydra and pandas.
    from asvt_bench.runs.composing import from_python
    from asvt_bench.runs.single_run import SingleRun

    start_edition()
    with interruptible():
        return SingleRun(*from_python(experiment, keys)).run()


def load(folder: str | Path) -> "Run":
    """The results in a run's folder. Nothing is solved or written, and no plug-in is needed."""
    from asvt_bench.runs.stored import Run

    return Run.open(Path(folder).expanduser())

"""Carries out `complete` and `recover`: checks their arguments, and starts the fill."""

from pathlib import Path
from typing import Any

from asvt_bench.errors import InputError, require_memory, whole_number
from asvt_bench.impute.fill.declared import find_structure
from asvt_bench.impute.fill.determinacy import confirm_status
from asvt_bench.impute.fill.fit import Fit, TableFit
from asvt_bench.impute.fill.matrix import solve_measurements
from asvt_bench.impute.fill.request import Request
from asvt_bench.impute.fill.table import complete_table
from asvt_bench.impute.tables.reading import to_typed_table
from asvt_bench.linalg.threads import solver_threads
from asvt_bench.operators.checked import check_map, check_measurements, general_map
from asvt_bench.plugins.python_solver import make_python_solver
from asvt_bench.plugins.user_code import start_edition
from asvt_bench.solvers.registry import solver_named
from asvt_bench.solvers.solver import Solver
from asvt_bench.system.interrupts import interruptible

BYTES_A_RECOVERED_CELL = 300.0  # with a general map, the solvers keep many dense copies of X


def complete_data(data: Any, user_solver: Any, keywords: dict[str, Any]) -> TableFit:
    """Type the user's data as a table, and complete it. The arguments are those of `complete`."""
    solver, options = _load_solver(user_solver, keywords)
    settings = _take_keywords(solver, options, ("bounds", "progress", "empty_lines"))
    column_roles = _take_keywords(solver, options, ("text", "numbers", "panel"))
    with interruptible(), solver_threads():
        table = to_typed_table(data, **column_roles)
        return complete_table(table, Request(solver, options, **settings))


def recover_matrix(A: Any, b: Any, shape: Any, user_solver: Any, keywords: dict[str, Any]) -> Fit:
    """Check a general measurement map, and solve. The arguments are those of `recover`."""
    solver, options = _load_solver(user_solver, keywords)
    if not isinstance(shape, tuple | list) or len(shape) != 2:
        raise InputError(f"shape must be (n1, n2), not {shape!r}")
    n1 = whole_number("shape[0]", shape[0])
    n2 = whole_number("shape[1]", shape[1])
    A = check_map(A)
    values = check_measurements(A, b, (n1, n2))
    require_memory(BYTES_A_RECOVERED_CELL * n1 * n2, f"a general map on {n1}x{n2} matrices")
    settings = _take_keywords(solver, options, ("progress",))
    solver.check_options(options, (n1, n2))
    request = Request(solver, options, **settings)

    operator = general_map(A, (n1, n2))
    structure = find_structure(request)
    if structure is not None:
        structure.require_suitable_map(operator)
    fit = solve_measurements(request, operator, values)
    confirm_status(fit, request, operator, values)
    return fit


def _load_solver(solver: Any, keywords: dict[str, Any]) -> tuple[Solver, dict[str, Any]]:
    """Return the solver that a name, function or YAML file stands for, and a new dict of options.

    The user's keywords override the options in a YAML file.
    """
    if isinstance(solver, str | Path) and str(solver).endswith((".yaml", ".yml")):
        from asvt_bench.plugins.descriptions import read_standalone_solver  # only a file needs it

        start_edition()
        spec = read_standalone_solver(str(solver))
        return spec.load(), spec.options | keywords
    if callable(solver):
        solver = make_python_solver(getattr(solver, "__name__", "custom"), solver)
    elif not isinstance(solver, Solver):
        solver = solver_named(solver)
    return solver, dict(keywords)


def _take_keywords(
    solver: Solver, options: dict[str, Any], names: tuple[str, ...]
) -> dict[str, Any]:
    """Take these keywords out of the options, except those that a user's own function takes."""
    taken = {}
    for name in names:
        if name in options and not solver.takes_keyword(name):
            taken[name] = options.pop(name)
    return taken

"""The library's two entry points."""

from pathlib import Path
from typing import Any

import numpy as np
import scipy.sparse
from scipy.sparse.linalg import LinearOperator

from asvt_bench.errors import InputError, require_memory, whole_number
from asvt_bench.linalg.threads import own_threads
from asvt_bench.operators import General
from asvt_bench.result import Result
from asvt_bench.runtime.interrupts import interruptible
from asvt_bench.solvers.custom import custom_solver
from asvt_bench.solvers.registry import Solver, solver_named
from asvt_bench.solving import solve
from asvt_bench.solving.of_table import solve_table
from asvt_bench.tables.observations import observe
from asvt_bench.tables.reading import table_of


def _solver(solver: Any, options: dict[str, Any]) -> Solver:
    """A YAML file's options go into `options`, below the caller's own."""
    if isinstance(solver, str | Path) and str(solver).endswith((".yaml", ".yml")):
        from asvt_bench.cli.own_solver import solver_spec  # here, so that other calls start sooner

        spec = solver_spec(str(solver))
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


def complete(data: Any, solver: Any = "asvt_auto", **options: Any) -> Result:
    """Estimate the missing entries of a matrix.

    `data` is an array, series or frame with NaN for what is missing, a masked array, or a SciPy
    sparse matrix whose stored entries are the observed ones. `solver` is a name, or your own
    function or YAML file. `bounds=(lower, upper)` clips the estimate, and `progress=True` shows a
    long solve. `text` and `numbers` name a frame's columns to take for such, however they look,
    and `panel=(unit, period)` those of a long panel. A period with nothing observed is filled from
    its neighbours; `empty_lines="levels"` fills any other such line too, and `"missing"` none.
    Every solver takes `tol` and `max_iter`; docs/library.md lists the other options.
    """
    chosen = _solver(solver, options)
    ours = own_keywords(chosen, options, ("bounds", "progress", "empty_lines"))
    roles = own_keywords(chosen, options, ("text", "numbers", "panel"))
    with interruptible(), own_threads():
        table = table_of(data, **roles)
        return solve_table(chosen, observe(table, warns=False), options, table, **ours)


def _checked_map(A: Any) -> Any:
    if not isinstance(A, LinearOperator) and not scipy.sparse.issparse(A):
        A = np.asarray(A)
    if np.dtype(A.dtype).kind not in "fiub" or len(A.shape) != 2:
        raise InputError("A must be a real two-dimensional array, sparse matrix or LinearOperator")
    if isinstance(A, LinearOperator):
        return A
    return (A if isinstance(A, np.ndarray) else A.tocsr()).astype(float, copy=False)


def recover(A: Any, b: Any, shape: Any, solver: Any = "asvt_auto", **options: Any) -> Result:
    """Find a low-rank X of the given shape with A @ vec(X) = b, where vec stacks the columns.

    `A` is an array, a SciPy sparse matrix or a LinearOperator with `rmatvec`, at any scale.
    """
    chosen = _solver(solver, options)
    if not isinstance(shape, tuple | list) or len(shape) != 2:
        raise InputError(f"shape must be (n1, n2), not {shape!r}")
    n1, n2 = whole_number("shape[0]", shape[0]), whole_number("shape[1]", shape[1])
    A, values = _checked_map(A), np.asarray(b)
    if A.shape[1] != n1 * n2:
        raise InputError(f"A has {A.shape[1]} columns, but shape {n1}x{n2} has {n1 * n2} entries")
    if values.shape not in ((A.shape[0],), (A.shape[0], 1)) or not values.size:
        raise InputError(f"A has {A.shape[0]} rows, but b has shape {values.shape}")
    if values.dtype.kind not in "fiub" or not np.isfinite(values).all():
        raise InputError("b must hold finite real numbers, with no NaN or inf")
    require_memory(300.0 * n1 * n2, f"a general map on {n1}x{n2} matrices")
    progress = not chosen.takes("progress") and options.pop("progress", False)
    chosen.checked(options, (n1, n2))
    try:
        operator = General(A, (n1, n2))
    except NotImplementedError:
        raise InputError("A needs an rmatvec: every solver applies its adjoint") from None
    except FloatingPointError:
        raise InputError("A is all zeros, or holds NaN or inf") from None
    return solve(chosen, operator, values.ravel().astype(float), options, progress=progress)

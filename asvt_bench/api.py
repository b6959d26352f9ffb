"""The library's four functions: `complete`, `recover`, `run` and `load`.

Each imports what it needs when it is called. So `import asvt_bench` loads neither Hydra nor
pandas, and a run of the suite does not load the imputer.
"""

from pathlib import Path
from typing import TYPE_CHECKING, Any

from asvt_bench.plugins.user_code import start_edition
from asvt_bench.system.interrupts import interruptible

if TYPE_CHECKING:
    from asvt_bench.impute.result import Result
    from asvt_bench.runs.stored import Run


def complete(data: Any, solver: Any = "asvt_auto", **options: Any) -> "Result":
    """Estimate the missing entries of a matrix, a table or a series.

    Parameters
    ----------
    data : array, list, series, data frame or sparse matrix
        NaN, None, null or a mask marks what is missing. In a SciPy sparse matrix the stored
        entries are the observed ones. Frames may be of pandas, polars or PyArrow, and may hold
        text. Values may be complex.
    solver : str, Path or function, default "asvt_auto"
        A solver's name, or your own function or YAML file.
    bounds : "auto", None or (lower, upper), default "auto"
        Limits that the estimate is clipped to. Each is a number, None, or one number for each
        column. With "auto", an inexact fit keeps each column's sign and scale.
    rank : int, optional
        Ask for the best least-squares fit of this rank. Some solvers require it.
    structure : {"symmetric", "psd", "distances", "hankel"}, optional
        What the matrix is known to be. "hankel" takes a single signal.
    outliers : bool or "anywhere", default True
        Whether `asvt_auto` may leave outliers out of its fit. "anywhere" declares a low rank
        plus a sparse part.
    text, numbers : column name or list of names, optional
        A frame's columns to take for text, or for amounts, whatever they look like.
    panel : (unit, period) or False, optional
        The two columns that identify a row of a long panel. By default they are looked for.
    empty_lines : {"auto", "levels", "missing"}, default "auto"
        What a row or column with nothing observed gets. "auto" fills an empty period from its
        neighbours, "levels" also gives any other the mean row or column, and "missing" fills none.
    progress : bool, default False
        Show a long solve on standard error.
    tol : float, optional
        The relative residual at which the solver stops. Each solver has its own default.
    max_iter : int, optional
        The most iterations that the solver may take.
    **options
        The solver's other options, which docs/reference.md lists.

    Returns
    -------
    Result
        Its `fill()` gives the data back in its own type, with the missing entries estimated.

    Raises
    ------
    InputError
        If the data or an option is refused.

    Warns
    -----
    UnobservedWarning
        If a row or column has nothing observed, and stays missing.
    UndeterminedWarning
        If the observed entries do not determine the fill.
    StructureWarning
        If the data plainly has a structure that was not declared.

    Examples
    --------
    >>> import numpy as np
    >>> from asvt_bench import complete
    >>> data = np.outer([1.0, 2, 3, 4], [1, 10, 100])
    >>> data[3, 1] = np.nan
    >>> result = complete(data)
    >>> print(result.status, result.rank, result.fill()[3, 1].round(1))
    converged 1 40.0
    """
    from asvt_bench.impute.fill.library import complete_data

    return complete_data(data, solver, options).to_result()


def recover(A: Any, b: Any, shape: Any, solver: Any = "asvt_auto", **options: Any) -> "Result":
    """Find a low-rank matrix X with A @ vec(X) = b, where vec stacks the columns.

    Parameters
    ----------
    A : array, sparse matrix or LinearOperator, of shape (m, n1 * n2)
        The measurement map, real or complex, at any scale. A LinearOperator needs `rmatvec`.
    b : array of shape (m,)
        The measurements, real or complex.
    shape : (n1, n2)
        The shape of X.
    solver : str, Path or function, default "asvt_auto"
        A solver's name, or your own function or YAML file.
    structure : {"symmetric", "psd"}, optional
        What X is known to be.
    progress : bool, default False
        Show a long solve on standard error.
    **options
        The solver's options, such as `rank`, `tol` and `max_iter`: see `complete`.

    Returns
    -------
    Result
        Its `to_dense()` gives X.

    Raises
    ------
    InputError
        If the map, the measurements, the shape or an option is refused.

    Warns
    -----
    UndeterminedWarning
        If the measurements do not determine a matrix of low rank.

    Examples
    --------
    >>> import numpy as np
    >>> from asvt_bench import recover
    >>> X = np.outer(np.arange(1.0, 9), np.arange(1.0, 7))
    >>> A = np.random.default_rng(0).standard_normal((40, X.size))
    >>> result = recover(A, A @ X.ravel("F"), X.shape)
    >>> np.allclose(result.to_dense(), X, atol=0.01)
    True
    """
    from asvt_bench.impute.fill.library import recover_matrix

    return recover_matrix(A, b, shape, solver, options).to_result()


def run(experiment: str | Path = "single", **keys: Any) -> "Run":
    """Run an experiment, store it in a folder, and return its results.

    Parameters
    ----------
    experiment : str or Path, default "single"
        An experiment's name, or your own YAML file.
    solvers : list, optional
        The solvers to compare. Each is a name, a function, or a dict with the keys of its YAML
        file. A family, metric or data set may be given in the same three ways.
    solver : dict, optional
        Options for each solver by its name, as in ``{"asvt": {"a": 0.1}}``.
    problem : dict, optional
        Options of the family of problems, as in ``{"blur": 0.3}``.
    out : str or Path, optional
        The run's folder. By default it lies under outputs/.
    config_dir : str or Path, optional
        A folder of your own experiments and plug-ins.
    **keys
        Any other key of the `asvt-bench` command, such as `size`, `rank`, `trials`, `sweep` and
        `jobs`. docs/experiments.md describes them.

    Returns
    -------
    Run
        The rows, tables and figures. Printing it shows the tables.

    Raises
    ------
    InputError
        If a key or its value is refused.

    Examples
    --------
    >>> import asvt_bench
    >>> run = asvt_bench.run(solvers=["svt"], size=30, rank=1, trials=2, jobs=1, figures=None)
    >>> run.trials["solver"].tolist()
    ['svt', 'svt']
    """
    from asvt_bench.runs.composing import compose_from_python
    from asvt_bench.runs.single_run import run_single

    start_edition()
    with interruptible():
        composer, job = compose_from_python(experiment, keys)
        return run_single(composer, job)


def load(folder: str | Path) -> "Run":
    """Open the results in a run's folder. Nothing is solved or written, and no plug-in is needed.

    Parameters
    ----------
    folder : str or Path
        The folder of a run, from this release or an earlier one.

    Returns
    -------
    Run
        The rows, tables and figures. An unfinished run has the rows so far.

    Raises
    ------
    InputError
        If the folder holds no run.

    Examples
    --------
    >>> import asvt_bench
    >>> run = asvt_bench.run(solvers=["svt"], size=30, rank=1, trials=2, jobs=1, figures=None)
    >>> len(asvt_bench.load(run.folder).trials)
    2
    """
    from asvt_bench.runs.stored import Run

    return Run.open(Path(folder).expanduser())

"""`Result`, which `complete` and `recover` return."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from asvt_bench.errors import InputError, number
from asvt_bench.impute import result_state
from asvt_bench.impute.estimate import Estimate
from asvt_bench.impute.intervals import ErrorModel
from asvt_bench.impute.user_data import UserData
from asvt_bench.linalg.points import Distances
from asvt_bench.migrations import FORMAT_KEY, STATE_FORMAT, State, upgrade_result
from asvt_bench.solvers.loop import History
from asvt_bench.solvers.problem import Status


@dataclass(frozen=True)
class Result:
    """An estimated matrix, how it was found, and how far to trust it.

    Rows and columns are counted as in the user's data. Those that stay missing are NaN. A result
    can be pickled, and later releases will open it.

    Attributes
    ----------
    solver : str
        The solver's name.
    status : Status
        How the solve ended. `converged` means that the data determines the missing entries. On
        real data `stalled` is usual, since no low rank fits exactly: judge by `held_out_error`.
    rank : int
        The rank of the fit.
    iterations : int
        The number of iterations.
    residual : float
        |b - A(X)| / |b|, for the observed values or the measurements b.
    held_out_error : float or None
        The RMSE to expect on the missing entries, in the data's units. Only `asvt_auto` has one.
    model : str or None
        The kind of fit that `asvt_auto` chose: "exact", "least_squares", "clipped",
        "detection_limit", or the leading statistical model.
    history : History
        The lists `residual`, `rank` and `seconds`, with one entry for each iteration.
    outliers : (array, array)
        For `complete`: the rows and the columns of the observed cells that were left out of the
        fit, row by row. `fill` leaves them as given.
    outlier_measurements : array
        For `recover`: the indices into b of the outliers.
    undetermined : (array, array)
        The rows, and the columns, that are unidentifiable in an exact fit.
    column_errors : array or None
        `held_out_error` for each column.
    column_mean_errors : array or None
        The same for a fill with each column's mean. Only inexact fits have it.
    left, right : array
        The factors, of shapes (n1, k) and (n2, k). Before it is clipped to its bounds, the
        estimate is ``left @ right.T``, or for distances those between their rows.
    shape : (int, int)
        The matrix's shape, (n1, n2).
    coordinates : array
        Only for ``structure="distances"``: a row for each point.

    Examples
    --------
    >>> import numpy as np
    >>> from asvt_bench import complete
    >>> data = np.outer([1.0, 2, 3, 4], [1, 10, 100])
    >>> data[3, 1] = np.nan
    >>> result = complete(data)
    >>> result.fill(round=True)[3].tolist()
    [4.0, 40.0, 400.0]
    >>> lower, upper = result.interval(0.9, rows=3, cols=1)
    >>> bool(lower <= result.predict(3, 1) <= upper)
    True
    """

    __module__ = "asvt_bench"  # a pickle then holds the public name, and this file can move

    solver: str
    status: Status
    rank: int
    iterations: int
    residual: float
    held_out_error: float | None
    model: str | None
    history: History = field(repr=False)
    outliers: tuple[np.ndarray, np.ndarray] = field(repr=False)
    outlier_measurements: np.ndarray = field(repr=False)
    undetermined: tuple[np.ndarray, np.ndarray] = field(repr=False)
    column_errors: np.ndarray | None = field(repr=False)
    column_mean_errors: np.ndarray | None = field(repr=False)
    _estimate: Estimate = field(repr=False)
    _error_model: ErrorModel | None = field(default=None, repr=False)
    _user_data: UserData | None = field(default=None, repr=False)
    _is_flat: bool = field(default=False, repr=False)
    """Whether it is a signal that came in one dimension, and so is given back in one."""

    @property
    def left(self) -> np.ndarray:
        return self._estimate.left

    @property
    def right(self) -> np.ndarray:
        return self._estimate.right

    @property
    def shape(self) -> tuple[int, int]:
        return self._estimate.shape

    @property
    def coordinates(self) -> np.ndarray:
        """A row for each point whose distances were completed, up to a shift, turn or flip."""
        if self._estimate.form is not Distances:
            raise AttributeError("only a result of structure='distances' has coordinates")
        return self.left

    def fill(self, round: bool = False) -> Any:
        """Return a copy of the data with its missing entries estimated. For `complete` only.

        Parameters
        ----------
        round : bool, default False
            Give each estimate its column's own precision: whole numbers, say, or 0 or 1.

        Returns
        -------
        array, list, series, data frame or sparse matrix
            In the data's own type and labels. Observed values are untouched.
        """
        if self._user_data is None:
            raise InputError("fill() is for the results of complete(); use to_dense()")
        return self._user_data.fill(self._estimate, rounds=round)

    def to_dense(self) -> np.ndarray:
        """Return the estimate of every cell, the observed ones too.

        Returns
        -------
        array of shape (n1, n2)
            A signal that came in one dimension has one dimension.
        """
        return self._restore_dimensions(self._estimate.to_matrix())

    def predict(self, rows: ArrayLike, cols: ArrayLike) -> np.ndarray:
        """Return the estimate at some positions, without forming the matrix.

        Parameters
        ----------
        rows, cols : int or array of int
            The positions, which broadcast as in NumPy indexing.

        Returns
        -------
        array
            In the shape that the positions broadcast to.
        """
        return self._estimate.predict(rows, cols)

    def interval(
        self, level: float = 0.9, rows: ArrayLike | None = None, cols: ArrayLike | None = None
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return prediction intervals. For `complete` with `asvt_auto` only.

        Parameters
        ----------
        level : float, default 0.9
            The share of the missing values that the intervals should hold, between 0 and 1.
        rows, cols : int or array of int, optional
            Positions as for `predict`. With them, no matrix is formed.

        Returns
        -------
        lower, upper : array
            Shaped as `to_dense()`, or as the positions. Infinite where undetermined.
        """
        if number("level", level, most=1) == 1:
            raise InputError("level must be below 1")
        if self._error_model is None:
            raise InputError("intervals come from complete() with asvt_auto, run to its own stop")
        if rows is None and cols is None:
            lower, upper = self._error_model.compute_everywhere(self._estimate, level)
            return self._restore_dimensions(lower), self._restore_dimensions(upper)
        if rows is None or cols is None:
            raise InputError("give both rows and cols, or neither")
        return self._error_model.compute_at(self._estimate, level, rows, cols)

    def _predict_fills(self, rows: np.ndarray, cols: np.ndarray) -> np.ndarray:
        """Return what `fill` would put at these positions, without forming the matrix."""
        return self._estimate.apply_settled(self.predict(rows, cols), rows, cols)

    def _restore_dimensions(self, matrix: np.ndarray) -> np.ndarray:
        return matrix[:, 0] if self._is_flat else matrix

    def __getstate__(self) -> State:
        """Return plain, versioned state, which names none of the package's classes."""
        return {
            FORMAT_KEY: STATE_FORMAT,
            "solver": self.solver,
            "status": str(self.status),
            "rank": self.rank,
            "iterations": self.iterations,
            "residual": self.residual,
            "held_out_error": self.held_out_error,
            "model": self.model,
            "history": result_state.save_history(self.history),
            "outliers": self.outliers,
            "outlier_measurements": self.outlier_measurements,
            "undetermined": self.undetermined,
            "column_errors": self.column_errors,
            "column_mean_errors": self.column_mean_errors,
            "is_flat": self._is_flat,
            "estimate": result_state.save_estimate(self._estimate),
            "error_model": result_state.save_error_model(self._error_model),
            "user_data": result_state.save_user_data(self._user_data),
        }

    def __setstate__(self, state: State) -> None:
        """Restore the result from the state that this release, or an earlier one, has pickled."""
        state = upgrade_result(state)
        restored = Result(
            solver=state["solver"],
            status=Status(state["status"]),
            rank=state["rank"],
            iterations=state["iterations"],
            residual=state["residual"],
            held_out_error=state["held_out_error"],
            model=state["model"],
            history=result_state.load_history(state["history"]),
            outliers=state["outliers"],
            outlier_measurements=state["outlier_measurements"],
            undetermined=state["undetermined"],
            column_errors=state["column_errors"],
            column_mean_errors=state["column_mean_errors"],
            _is_flat=state["is_flat"],
            _estimate=result_state.load_estimate(state["estimate"]),
            _error_model=result_state.load_error_model(state["error_model"]),
            _user_data=result_state.load_user_data(state["user_data"]),
        )
        vars(self).update(vars(restored))  # the class is frozen, so fields cannot be assigned

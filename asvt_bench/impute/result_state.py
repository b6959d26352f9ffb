"""Converts the parts of a `Result` to the plain state that is pickled, and back.

The state holds only builtins, NumPy's arrays and the user's own data. Its keys are a stored format:
to change one, raise `migrations.STATE_FORMAT` and add a conversion there.
"""

from asvt_bench.auto.factored.accuracy import Accuracy
from asvt_bench.auto.structures.symmetric import Hermitian
from asvt_bench.impute.estimate import Estimate
from asvt_bench.impute.intervals import ErrorModel, Patch, SeparateFit
from asvt_bench.impute.tables.frames import Frame
from asvt_bench.impute.tables.obeying import Settled
from asvt_bench.impute.tables.observations import Observations
from asvt_bench.impute.tables.table import TypedTable
from asvt_bench.impute.user_data import UserData
from asvt_bench.linalg.lowrank import LowRank
from asvt_bench.linalg.points import Distances
from asvt_bench.migrations import State
from asvt_bench.operators import Sampling
from asvt_bench.solvers.loop import History

_FORMS = {"product": LowRank, "distances": Distances, "hermitian": Hermitian}
_FORM_NAMES = {form: name for name, form in _FORMS.items()}


def save_history(history: History) -> State:
    return {"residual": history.residual, "rank": history.rank, "seconds": history.seconds}


def load_history(state: State) -> History:
    return History(residual=state["residual"], rank=state["rank"], seconds=state["seconds"])


def save_estimate(estimate: Estimate) -> State:
    settled = None
    if estimate.settled is not None:
        settled = {
            "places": estimate.settled.places,
            "values": estimate.settled.values,
            "is_sure": estimate.settled.is_sure,
        }
    return {
        "left": estimate.left,
        "right": estimate.right,
        "form": _FORM_NAMES[estimate.form],
        "bounds": estimate.bounds,
        "settled": settled,
    }


def load_estimate(state: State) -> Estimate:
    settled = state["settled"]
    if settled is not None:
        settled = Settled(settled["places"], settled["values"], settled["is_sure"])
    return Estimate(state["left"], state["right"], _FORMS[state["form"]], state["bounds"], settled)


def save_error_model(model: ErrorModel | None) -> State | None:
    if model is None:
        return None
    return {
        "accuracy": _save_accuracy(model.accuracy),
        "unit": model.unit,
        "has_row": model.has_row,
        "has_col": model.has_col,
        "undetermined": model.undetermined,
        "patches": [_save_patch(patch) for patch in model.patches],
    }


def load_error_model(state: State | None) -> ErrorModel | None:
    if state is None:
        return None
    return ErrorModel(
        accuracy=_load_accuracy(state["accuracy"]),
        unit=state["unit"],
        has_row=state["has_row"],
        has_col=state["has_col"],
        undetermined=state["undetermined"],
        patches=[_load_patch(patch) for patch in state["patches"]],
    )


def _save_accuracy(accuracy: Accuracy) -> State:
    """Save what intervals are computed from. The rest served only the fit and its warnings."""
    return {
        "overall": accuracy.overall,
        "by_column": accuracy.by_column,
        "scales": accuracy.scales,
        "scores": accuracy.scores,
        "row_sizes": accuracy.row_sizes,
        "cell_sizes": accuracy.cell_sizes,
        "shifts": accuracy.shifts,
    }


def _load_accuracy(state: State) -> Accuracy:
    return Accuracy(
        overall=state["overall"],
        by_column=state["by_column"],
        scales=state["scales"],
        scores=state["scores"],
        row_sizes=state["row_sizes"],
        cell_sizes=state["cell_sizes"],
        shifts=state["shifts"],
    )


def _save_patch(patch: Patch) -> State:
    separate_fit = None
    if patch.separate_fit is not None:
        separate_fit = {
            "estimate": save_estimate(patch.separate_fit.estimate),
            "error_model": save_error_model(patch.separate_fit.error_model),
        }
    return {"covers": patch.covers, "errors": patch.errors, "separate_fit": separate_fit}


def _load_patch(state: State) -> Patch:
    separate_fit = state["separate_fit"]
    if separate_fit is not None:
        error_model = load_error_model(separate_fit["error_model"])
        assert error_model is not None
        separate_fit = SeparateFit(load_estimate(separate_fit["estimate"]), error_model)
    return Patch(state["covers"], state["errors"], separate_fit)


def save_user_data(user_data: UserData | None) -> State | None:
    if user_data is None:
        return None
    all_observed = None
    if user_data.all_observed is not None:
        all_observed = _save_observations(user_data.all_observed)
    return _save_table(user_data.table) | {
        "levels": dict(user_data.levels),
        "observed": _save_observations(user_data.observed),
        "all_observed": all_observed,
    }


def load_user_data(state: State | None) -> UserData | None:
    if state is None:
        return None
    all_observed = None
    if state["all_observed"] is not None:
        all_observed = _load_observations(state["all_observed"])
    return UserData(
        data=state["data"],
        observed=_load_observations(state["observed"]),
        all_observed=all_observed,
        levels=state["levels"],
        text=state["text"],
        numbers=state["numbers"],
    )


def _save_table(table: TypedTable) -> State:
    """Save the user's own data, with the `text` and `numbers` that will type it the same again."""
    if not isinstance(table.source, Frame):
        data = table.matrix if table.source is None else table.source
        return {"data": data, "text": (), "numbers": ()}
    frame = table.source.fill_copy([])  # with nothing filled, it is the frame as it was given
    if table.is_flat:  # a series takes no column names
        return {"data": frame, "text": (), "numbers": ()}
    text = []
    numbers = []
    for column in table.columns:
        holds_amounts = column.numbers is not None and column.category is None
        if column.is_declared:
            numbers.append(column.name)
        elif not (holds_amounts or column.code_reason):
            text.append(column.name)
    return {"data": frame, "text": tuple(text), "numbers": tuple(numbers)}


def _save_observations(observed: Observations) -> State:
    """Save the cells, whose rows and columns count only those that `has_row` and `has_col` mark."""
    return {
        "rows": observed.A.rows,
        "cols": observed.A.cols,
        "values": observed.values,
        "has_row": observed.has_row,
        "has_col": observed.has_col,
    }


def _load_observations(state: State) -> Observations:
    has_row = state["has_row"]
    has_col = state["has_col"]
    shape = int(has_row.sum()), int(has_col.sum())
    A, order = Sampling.from_cells(state["rows"], state["cols"], shape)
    return Observations(A, state["values"][order], has_row, has_col)

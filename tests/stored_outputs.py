"""Lists all that a `Result` or an imputer shows, as arrays that `np.savez` can hold.

Each `.npz` under tests/stored/*/6c76df3 was written by that release, with these functions.
"""

import numpy as np
import scipy.sparse

from asvt_bench import InputError

RESULT_ATTRIBUTES = [
    "solver",
    "rank",
    "iterations",
    "residual",
    "held_out_error",
    "model",
    "shape",
    "outliers",
    "outlier_measurements",
    "undetermined",
    "column_errors",
    "column_mean_errors",
]
LARGEST_STORED_MATRIX = 1000  # cells


def column_means_solver(A, b):
    """Fill each column with its mean. Stored pickles name this as a user's own solver."""
    means = A.adjoint(b).sum(axis=0) / A.adjoint(np.ones(len(b))).sum(axis=0)
    return np.tile(means, (A.shape[0], 1))


def outputs_of_data(name, data):
    """Describe a matrix, series or frame by its type, and its values column by column."""
    outputs = {f"{name} type": type(data).__name__}
    if scipy.sparse.issparse(data):
        data = data.toarray()
    if hasattr(data, "to_pandas"):
        data = data.to_pandas()
    if not hasattr(data, "columns"):
        return outputs | {name: np.ma.filled(data, np.nan)}
    for label, column in data.items():
        if column.dtype.kind == "f":
            outputs[f"{name} {label}"] = column.to_numpy()
        else:
            outputs[f"{name} {label}"] = [str(cell) for cell in column]
    return outputs


def outputs_of_result(result):
    outputs = {"status": str(result.status), "history": result.history.residual}
    for name in RESULT_ATTRIBUTES:
        value = getattr(result, name)
        if name == "undetermined":
            outputs["undetermined rows"], outputs["undetermined columns"] = value
        elif value is not None:
            outputs[name] = value
    if hasattr(result, "coordinates"):
        outputs["coordinates"] = result.coordinates
    outputs["predict"] = result.predict([0, 3, -1], [0, 0, -1])
    if np.prod(result.shape) > LARGEST_STORED_MATRIX:
        return outputs | {"first row of the fill": result.fill().toarray()[0]}
    calls = {
        "to_dense": result.to_dense,
        "fill": result.fill,
        "rounded fill": lambda: result.fill(round=True),
        "interval": lambda: np.array(result.interval(0.8)),
        "interval at cells": lambda: np.array(result.interval(0.9, [0, 3, -1], [0, 0, -1])),
    }
    for name, call in calls.items():
        try:
            outputs |= outputs_of_data(name, call())
        except InputError as error:
            outputs[name] = str(error)
    return outputs


def outputs_of_imputer(imputer, new_rows):
    """`new_rows` is a frame that has at least the columns that the imputer was fitted to."""
    filled = imputer.transform(new_rows[list(imputer.feature_names_in_)])
    outputs = {"rank": imputer.rank_, "status": str(imputer.status_), "mean": imputer.mean_}
    return outputs | outputs_of_data("transform", filled)

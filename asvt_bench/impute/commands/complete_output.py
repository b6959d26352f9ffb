"""Turns a fit into the bytes that `asvt-bench complete` writes: the filled file, or wanted pairs.

A layer is one set of values to write: first the estimates, and then, with `--intervals`, their
lower and their upper ends.
"""

import argparse
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse

from asvt_bench.impute import files
from asvt_bench.impute.commands import summary
from asvt_bench.impute.files.wanted import WantedPairs
from asvt_bench.impute.fill.fit import TableFit
from asvt_bench.impute.tables.arrays import densify_with_nan, fill_array_copy
from asvt_bench.impute.tables.tally import count_fills


class Output(NamedTuple):
    contents: list[bytes]
    """One for each file to write."""
    report: str
    """What was filled, in words."""


def render_filled(
    args: argparse.Namespace, source: files.MatrixFile, fit: TableFit, suffix: str
) -> Output:
    """Render the whole file with its missing cells filled, in the format of the suffix."""
    interval = fit.to_result().interval(args.level) if args.intervals else ()
    layers = _round_layers(args, fit, suffix, [fit.estimate.to_matrix(), *interval], slice(None))
    rows, cols = np.indices(fit.estimate.shape, sparse=True)
    layers = _settle_layers(fit, layers, rows, cols)

    if suffix in files.TABLE_FORMATS:
        estimate, *ends = layers
        content = files.render(source, estimate, suffix, args.keep_dialect, ends, fit.levels)
        counts = count_fills(source.typed, estimate, fit.levels)
        return Output([content], summary.describe_filling(source, counts))

    arrays = []
    for layer in layers:
        layer[source.typed.locate_strays()] = np.nan  # text among the numbers is no missing cell
        arrays.append(fill_array_copy(source.data, densify_with_nan(source.data), layer))
    counts = count_fills(source.typed, densify_with_nan(arrays[0]), None)
    report = summary.describe_filling(source, counts)
    return Output([files.render(source, array, suffix) for array in arrays], report)


def render_wanted(
    args: argparse.Namespace,
    source: files.MatrixFile,
    fit: TableFit,
    wanted: WantedPairs,
    suffix: str,
) -> Output:
    """Render a line for each pair of `--at`, without forming the matrix.

    A row or column that the file lacks has the position -1. It gets no prediction, unless the
    fit has one more row and column that stand for all such.
    """
    n_pairs = len(wanted.rows)
    is_in_file = (wanted.rows >= 0) & (wanted.cols >= 0)
    has_stand_ins = fit.estimate.shape != source.data.shape
    is_predicted = np.ones(n_pairs, bool) if has_stand_ins else is_in_file
    rows = wanted.rows[is_predicted]
    cols = wanted.cols[is_predicted]

    interval = fit.to_result().interval(args.level, rows, cols) if args.intervals else ()
    layers = _round_layers(args, fit, suffix, [fit.estimate.predict(rows, cols), *interval], cols)
    answers = np.full((len(layers), n_pairs), np.nan)
    answers[:, is_predicted] = _settle_layers(fit, layers, rows, cols)

    observed = np.full(n_pairs, None)
    if is_in_file.any():
        observed[is_in_file] = _look_up(
            source.data, wanted.rows[is_in_file], wanted.cols[is_in_file]
        )
    sheet = wanted.make_answer_sheet(*answers, observed_values=observed.tolist())
    report = f"Predicted {np.isfinite(answers[0]).sum():,} of {n_pairs:,} pairs."
    return Output([files.render_sheet(sheet, suffix)], report)


def _round_layers(
    args: argparse.Namespace,
    fit: TableFit,
    suffix: str,
    layers: list[np.ndarray],
    cols: np.ndarray | slice,
) -> list[np.ndarray]:
    """Round the values as they are to be written. `cols` says which column each belongs to.

    `--round` gives them their columns' own precision. Otherwise, formats that people read lose the
    digits far below the estimated error, and binary formats keep all.
    """
    is_read_by_people = suffix in (*files.TEXT_FORMATS, ".xlsx")
    if not (args.round or is_read_by_people):
        return layers
    precision = fit.user_data.find_precision(fit.estimate)
    if args.round:
        return [precision.round_like_columns(layer, cols) for layer in layers]
    errors = fit.column_errors
    if errors is None:  # a fit is no better on the missing cells than on those that it saw
        errors = fit.residual * precision.typical
    return [precision.round_to_error(layer, errors, cols) for layer in layers]


def _settle_layers(
    fit: TableFit, layers: list[np.ndarray], rows: np.ndarray, cols: np.ndarray
) -> list[np.ndarray]:
    """Put in the settled cells. This follows rounding, so that a mirror image keeps every digit."""
    estimate, *ends = layers
    return [
        fit.estimate.apply_settled(estimate, rows, cols),
        *(fit.estimate.apply_settled(end, rows, cols, sure_only=True) for end in ends),
    ]


def _look_up(data: Any, rows: np.ndarray, cols: np.ndarray) -> list[Any]:
    """Return the values at these positions of a dense or CSR matrix, with None where missing."""
    if scipy.sparse.issparse(data):
        # Looking up each entry's number, from 1, tells a stored zero from a missing cell.
        entry_numbers = np.arange(1, data.nnz + 1)
        numbered = scipy.sparse.csr_array((entry_numbers, data.indices, data.indptr), data.shape)
        found = numbered[rows, cols]
        values = data.data[found - 1]
        is_observed = found > 0
    else:
        values = data[rows, cols]
        is_observed = values == values  # false only for NaN, and it works for every type
    if values.dtype == bool:
        values = values.astype(int)
    pairs = zip(values.tolist(), is_observed, strict=True)
    return [value if has_value else None for value, has_value in pairs]

"""Cells are held out in the same pattern as the entries that are really missing."""

import numpy as np
from helpers import low_rank

from asvt_bench.auto.models.folds import draw_held_out_folds
from asvt_bench.auto.models.validator import Validator
from asvt_bench.impute.datasets.holdout import make_split
from asvt_bench.impute.datasets.simulated import draw_latencies
from asvt_bench.operators import Sampling


def draw_one_fold(A, count):
    return draw_held_out_folds(A, count, folds=1, rng=np.random.default_rng(0))[0]


def mark_remaining_cells(A, fold):
    is_remaining = np.zeros(A.shape, bool)
    is_remaining[A.rows, A.cols] = True
    is_remaining[A.rows[fold], A.cols[fold]] = False
    return is_remaining


def test_where_rows_drop_out_the_ends_of_rows_are_held_out():
    A, _ = Sampling.from_dense(make_split("unemployment", "dropout", 1).seen)
    fold = draw_one_fold(A, 50)
    is_remaining = mark_remaining_cells(A, fold)
    comes_back = is_remaining[:, 1:] & ~is_remaining[:, :-1]
    assert len(fold) >= 25
    assert not comes_back.any()


def test_an_outage_of_nearly_all_rows_is_moved_in_time():
    _, data = low_rank(40, 60, 2, 1)
    data[2:, 20:26] = np.nan
    data[::2, 40:46] = np.nan
    A, _ = Sampling.from_dense(data)
    fold = draw_one_fold(A, 200)
    flat_indices = np.sort(A.rows[fold] * 60 + A.cols[fold])
    assert len(fold) > 50
    assert np.mean(np.diff(flat_indices) == 1) > 0.7


def test_a_cell_of_a_symmetric_matrix_is_held_out_with_its_mirror_image():
    rng = np.random.default_rng(0)
    truth = draw_latencies((40, 40), rng)
    A, _ = Sampling.from_dense(np.where(rng.random(truth.shape) < 0.7, truth, np.nan))
    for fold in Validator(A, seed=0, in_pairs=True).folds:
        assert len(fold) > 40
        assert not mark_remaining_cells(A, fold)[A.cols[fold], A.rows[fold]].any()

"""A fit that meets its samples is `converged` only if they pin the other entries down."""

import numpy as np
import pytest
from auto_helpers import relative_error, slow, solve_spec
from helpers import error, low_rank

from asvt_bench import complete
from asvt_bench.auto.search.certificate import LARGE_SAMPLES_TIMES_RANK, run_quick_certificate
from asvt_bench.linalg.lowrank import LowRank
from asvt_bench.operators import Sampling
from asvt_bench.problems.synthetic import ProblemSpec, degrees_of_freedom


def make_sampling(mask):
    A, _ = Sampling.from_dense(np.where(mask, 1.0, np.nan))
    return A


def is_rigid(mask, rank, rng):
    """Say, by the Jacobian's rank, whether the marked entries fix a generic matrix locally."""
    n1, n2 = mask.shape
    left = rng.standard_normal((n1, rank))
    right = rng.standard_normal((n2, rank))
    jacobian = [
        np.concatenate((np.kron(np.eye(n1)[i], right[j]), np.kron(np.eye(n2)[j], left[i])))
        for i, j in np.argwhere(mask)
    ]
    return np.linalg.matrix_rank(jacobian) == degrees_of_freedom(n1, n2, rank)


def test_no_rigid_pattern_is_called_unidentifiable():
    rng = np.random.default_rng(0)
    n_connected = 0
    for _ in range(1500):
        rank = int(rng.integers(1, 4))
        mask = rng.random((9, 8)) < 0.16 + 0.17 * rank
        A = make_sampling(mask)
        has_enough_samples = A.fewest_per_line >= rank and not A.interpolates(rank)
        if has_enough_samples and not A.determines(rank):
            assert not is_rigid(mask, rank, rng)
            if A.pattern.is_connected:
                n_connected += 1
    assert n_connected >= 5  # so the test has met cases that neither counts nor components explain


@pytest.mark.parametrize(
    ("observed", "status"),
    [([(0, 1), (1, 0), (0, 0)], "stalled"), ([(0, 1), (1, 0), (0, 2), (2, 0)], "converged")],
)
def test_a_thin_row_and_column_that_share_a_sample_are_one_equation_short(observed, status):
    truth, _ = low_rank(40, 40, 2, 1)
    data = truth.copy()
    data[0] = np.nan
    data[:, 0] = np.nan
    for entry in observed:
        data[entry] = truth[entry]
    assert is_rigid(~np.isnan(data), 2, np.random.default_rng(0)) == (status == "converged")
    assert complete(data).status == status


def count_quick_passes(mask, left, right, draws):
    A = make_sampling(mask)
    X = LowRank(left.astype(np.float32), right.astype(np.float32))
    assert A.size * X.rank > LARGE_SAMPLES_TIMES_RANK
    passes = [run_quick_certificate(A, X, np.random.default_rng(seed))[0] for seed in range(draws)]
    return passes.count(True)


def test_the_quick_certificate_sees_a_single_free_direction():
    rng = np.random.default_rng(0)
    left, right = rng.standard_normal((2, 600, 10))
    mask = rng.random((600, 600)) < 0.3
    assert count_quick_passes(mask, left, right, draws=5) == 5
    right[mask[0], 0] = 0  # so that the first row's samples say nothing of its first factor
    assert count_quick_passes(mask, left, right, draws=25) <= 4  # one in 25 is expected to miss it


def test_the_quick_certificate_sees_two_blocks_that_are_one_link_short():
    rng = np.random.default_rng(0)
    is_in_first = np.arange(600) < 300
    mask = (rng.random((600, 600)) < 0.6) & (is_in_first[:, None] == is_in_first)
    mask[range(99), range(300, 399)] = True  # rank 10 needs 100 links
    left, right = rng.standard_normal((2, 600, 10))
    assert count_quick_passes(mask, left, right, draws=5) == 0


@pytest.mark.parametrize("seed", range(4))
def test_a_row_whose_samples_are_nearly_dependent(seed):
    rng = np.random.default_rng(seed)
    left, right = rng.standard_normal((2, 100, 3))
    right[2] = right[0] + right[1] + 1e-4 * right[2]
    truth = left @ right.T
    data = np.where(rng.random(truth.shape) < 0.5, truth, np.nan)
    data[0, :3] = truth[0, :3]
    data[0, 3:] = np.nan
    result = complete(data)
    assert error(result.to_dense()[1:], truth[1:]) < 1e-3
    assert result.status == "stalled" or error(result, truth) < 1e-3


@pytest.mark.parametrize("seed", [1016, slow(1030), slow(5012), slow(5032)])
def test_faint_components_do_not_patch_a_wrong_row(seed):
    samples = round(3.5 * degrees_of_freedom(300, 300, 3))
    spec = ProblemSpec(300, 300, 3, samples, condition=1000, covered=True)
    instance, outcome = solve_spec(spec, seed)
    assert outcome.status == "converged"
    assert relative_error(outcome.X, instance) < 1e-3


def test_rounding_does_not_inflate_the_rank_of_a_converged_fit(thorough):
    ranks = set()
    for seed in range(40 if thorough else 6):
        _, data = low_rank(24, 12, 2, 0.6, seed)
        result = complete((30 * data).round(3))
        if result.status == "converged":
            ranks.add(result.rank)
    assert ranks == {2}


def test_the_command_says_when_an_exact_fit_proves_too_little(cli):
    _, data = low_rank(60, 50, 3, 0.7)
    observed_in_first_row = np.flatnonzero(~np.isnan(data[0]))
    data[0, observed_in_first_row[2:]] = np.nan
    np.save("data.npy", data)
    assert "too few cells are observed" in cli("complete", "data.npy", "-o", "out.npy").err

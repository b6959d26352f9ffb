"""A fit that meets its samples is `converged` only if they pin the other entries down."""

import numpy as np
import pytest
from helpers import error, low_rank

from asvt_bench import complete
from asvt_bench.auto.search.certificate import SMALL, quickly_unique
from asvt_bench.linalg.lowrank import LowRank
from asvt_bench.operators import Sampling
from asvt_bench.problems.synthetic import ProblemSpec, degrees_of_freedom, generate
from asvt_bench.solvers.registry import SOLVERS


def jacobian_is_full(mask, rank, rng):
    """Whether the observed entries fix a generic matrix of this rank, at least locally."""
    n1, n2 = mask.shape
    L, R = rng.standard_normal((n1, rank)), rng.standard_normal((n2, rank))
    rows = [
        np.concatenate((np.kron(np.eye(n1)[i], R[j]), np.kron(np.eye(n2)[j], L[i])))
        for i, j in np.argwhere(mask)
    ]
    return np.linalg.matrix_rank(rows) == degrees_of_freedom(n1, n2, rank)


def test_no_pattern_is_called_loose_that_the_jacobian_finds_rigid():
    rng, beyond_counting = np.random.default_rng(0), 0
    for _ in range(1500):
        rank = int(rng.integers(1, 4))
        mask = rng.random((9, 8)) < 0.16 + 0.17 * rank
        A = Sampling.from_dense(np.where(mask, 1.0, np.nan))[0]
        if A.thinnest >= rank and not A.interpolates(rank) and not A.determines(rank):
            assert not jacobian_is_full(mask, rank, rng)
            beyond_counting += A.pattern.is_connected
    assert beyond_counting >= 5


@pytest.mark.parametrize(("crossing", "status"), [(True, "stalled"), (False, "converged")])
def test_two_thin_lines_that_share_a_sample_are_one_equation_short(crossing, status):
    truth = low_rank(40, 40, 2, 1)[0]
    data = truth.copy()
    data[0], data[:, 0] = np.nan, np.nan
    for cell in [(0, 1), (1, 0), *([(0, 0)] if crossing else [(0, 2), (2, 0)])]:
        data[cell] = truth[cell]
    assert jacobian_is_full(~np.isnan(data), 2, np.random.default_rng(0)) != crossing
    assert complete(data).status == status


def quick_passes(mask, L, R, draws):
    A, X = (
        Sampling.from_dense(np.where(mask, 1.0, np.nan))[0],
        LowRank(L.astype("f"), R.astype("f")),
    )
    assert A.size * X.rank > SMALL
    return sum(quickly_unique(A, X, np.random.default_rng(seed))[0] for seed in range(draws))


def test_the_quick_certificate_sees_a_single_free_direction():
    rng = np.random.default_rng(0)
    (L, R), mask = rng.standard_normal((2, 600, 10)), rng.random((600, 600)) < 0.3
    assert quick_passes(mask, L, R, 5) == 5
    R[mask[0], 0] = 0  # the first row's samples now say nothing of its first factor
    assert quick_passes(mask, L, R, 25) <= 4  # one draw in 25 is expected to miss it


def test_the_quick_certificate_sees_two_blocks_that_are_one_link_short():
    rng, first = np.random.default_rng(0), np.arange(600) < 300
    mask = (rng.random((600, 600)) < 0.6) & (first[:, None] == first)
    mask[range(99), range(300, 399)] = True
    assert quick_passes(mask, *rng.standard_normal((2, 600, 10)), 5) == 0


@pytest.mark.parametrize("seed", range(4))
def test_a_row_whose_samples_are_nearly_dependent(seed):
    rng = np.random.default_rng(seed)
    L, R = rng.standard_normal((2, 100, 3))
    R[2] = R[0] + R[1] + 1e-4 * R[2]
    truth = L @ R.T
    data = np.where(rng.random(truth.shape) < 0.5, truth, np.nan)
    data[0, :3], data[0, 3:] = truth[0, :3], np.nan
    result = complete(data)
    assert error(result.to_dense()[1:], truth[1:]) < 1e-3
    assert result.status == "stalled" or error(result, truth) < 1e-3


@pytest.mark.parametrize("seed", [1016, 1030, 5012, 5032])
def test_faint_components_that_patch_a_wrong_row(seed):
    samples = round(3.5 * degrees_of_freedom(300, 300, 3))
    instance = generate(ProblemSpec(300, 300, 3, samples, 0, 1000, covered=True), seed)
    outcome, _ = SOLVERS["asvt_auto"].solve(instance.A, instance.b, {})
    recovered = outcome.X.distance(instance.truth) < 1e-3 * instance.truth.norm()
    assert (recovered, outcome.status) == (True, "converged")


def test_rounding_does_not_inflate_the_rank_of_a_converged_fit():
    tables = (30 * low_rank(24, 12, 2, 0.6, seed)[1] for seed in range(40))
    results = [complete(table.round(3)) for table in tables]
    assert {result.rank for result in results if result.status == "converged"} == {2}


def test_the_command_says_when_an_exact_fit_proves_too_little(cli):
    data = low_rank(60, 50, 3, 0.7)[1]
    data[0, np.flatnonzero(~np.isnan(data[0]))[2:]] = np.nan
    np.save("data.npy", data)
    assert "too few cells are observed" in cli("complete", "data.npy", "-o", "out.npy").err

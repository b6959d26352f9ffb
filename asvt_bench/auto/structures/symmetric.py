"""The structure "symmetric": a symmetric or Hermitian low rank, maybe plus a diagonal.

Under a general map, `fitting/gram.py` fits it. Sampled entries are completed in these steps:

1. Mirror the samples, and run the unstructured search on those off the diagonal. Mirroring doubles
   the samples and the unknowns alike, so that search judges its fits as it always does.
2. If it converges, add a diagonal where the low rank does not explain the observed one.
3. If not, solve again on all the samples, with the statistical models.
"""

import math
from collections.abc import Callable, Generator
from dataclasses import replace

import numpy as np

from asvt_bench.auto.factored.outliers import OUTLIER_MEDIANS
from asvt_bench.auto.structures.base import StructureSettings
from asvt_bench.auto.structures.fitting.gram import Gram
from asvt_bench.auto.structures.fitting.reporting import StructuredProblem
from asvt_bench.auto.structures.mirrored import Mirrored, MirroredPairs
from asvt_bench.errors import require_memory
from asvt_bench.linalg.dense import norm
from asvt_bench.linalg.lowrank import LowRank
from asvt_bench.operators import Operator, Sampling
from asvt_bench.solvers.problem import Iterate, Iterates, Problem, Status

# The median residual on the diagonal, over the estimated error, from which a diagonal is added.
# Noise alone gives at most 1.
SEPARATE_DIAGONAL_RATIO = 2
BYTES_PER_CELL = 48.0  # the memory to allow once a diagonal has made the factors square


class Hermitian(LowRank):
    """A product of factors that is Hermitian, or symmetric if it is real."""

    __slots__ = ()

    def to_dense(self) -> np.ndarray:
        """Return the matrix, Hermitian to the last digit, which a computed product need not be."""
        product = super().to_dense()
        return np.asarray(product + product.conj().T) / 2


class Symmetric(Mirrored):
    """A symmetric or Hermitian matrix, whose eigenvalues may have either sign."""

    name = "symmetric"
    is_semidefinite = False

    def parametrise(self, A: Operator, b: np.ndarray) -> StructuredProblem:
        zero = Gram(A, is_semidefinite=self.is_semidefinite, F=np.zeros((A.shape[0], 0), b.dtype))
        return StructuredProblem(zero, b, index_in_b=np.arange(A.size))

    def fit(self, problem: Problem, search: StructureSettings) -> Iterates:
        """Solve the problem with a symmetric matrix. The last iterate has a status.

        Sampled entries are mirrored, and a low rank is sought for those off the diagonal. If that
        converges, the diagonal is explained separately. If not, all samples are solved again with
        the statistical models. Under a general map, a symmetric factor is fitted directly.
        """
        A = problem.A
        if not isinstance(A, Sampling):
            yield from super().fit(problem, search)
            return
        pairs = MirroredPairs.from_samples(A, problem.b)
        off_diagonal = pairs.is_off_diagonal
        low_rank = None
        if search.rank is None and pairs.values[off_diagonal].any():
            low_rank = yield from _solve_mirrored(
                problem, pairs, off_diagonal, search.solve_low_rank
            )

        if low_rank is not None and low_rank.status is Status.CONVERGED:
            last = _account_for_diagonal(problem, low_rank)
        else:
            every_pair = np.ones(len(pairs.rows), bool)
            last = yield from _solve_mirrored(problem, pairs, every_pair, search.solve_with_models)
            if low_rank is not None:  # it was not yielded, and its work must still count
                last = replace(last, steps=last.steps + low_rank.steps)

        last = self._constrain_eigenvalues(problem, last)
        assert isinstance(last.X, LowRank)
        X = Hermitian(last.X.left, last.X.right)
        yield replace(last, X=X, residual=norm(problem.b - A(X)) / problem.b_norm)

    def _constrain_eigenvalues(self, problem: Problem, last: Iterate) -> Iterate:
        """Give the last iterate the eigenvalues that the structure allows. Here it allows any."""
        return last


def nearest_hermitian(X: LowRank) -> LowRank:
    """Return the Hermitian part of X, cut to the rank of X. Each component is an eigenvector's."""
    basis = np.linalg.qr(np.hstack((X.left, X.right.conj()))).Q
    core = (basis.conj().T @ X.left) @ (X.right.T @ basis)
    eigenvalues, eigenvectors = np.linalg.eigh((core + core.conj().T) / 2)
    kept = np.argsort(-np.abs(eigenvalues))[: X.rank]
    factor = basis @ eigenvectors[:, kept] * np.abs(eigenvalues[kept]) ** 0.5
    return LowRank(factor * np.sign(eigenvalues[kept]), factor.conj())


def _solve_mirrored(
    problem: Problem,
    pairs: MirroredPairs,
    is_used: np.ndarray,
    solve: Callable[[Problem], Iterates],
) -> Generator[Iterate, None, Iterate]:
    """Run an unstructured solver on both cells of the pairs that `is_used` marks.

    Each iterate is made Hermitian. The last is not yielded but returned, with findings that refer
    to the samples of `problem`.
    """
    above = np.flatnonzero(is_used)
    below = np.flatnonzero(is_used & pairs.is_off_diagonal)
    rows = np.r_[pairs.rows[above], pairs.cols[below]]
    cols = np.r_[pairs.cols[above], pairs.rows[below]]
    A, order = Sampling.from_cells(rows, cols, problem.A.shape)
    b = np.r_[pairs.values[above], pairs.values[below].conj()][order]

    for unstructured in solve(replace(problem, A=A, b=b, values=b * problem.unit)):
        assert isinstance(unstructured.X, LowRank)
        iterate = replace(unstructured, X=nearest_hermitian(unstructured.X))
        if iterate.status is not None:
            break
        yield iterate

    findings = iterate.findings
    if findings is None:
        return iterate
    pair_of_cell = np.r_[above, below][order]
    outliers = _find_outlying_samples(problem, pairs, pair_of_cell[findings.outliers], iterate.X)
    findings = replace(findings, outliers=outliers)
    if findings.unidentifiable is not None:
        free_rows, free_cols = findings.unidentifiable
        either = np.union1d(free_rows, free_cols)
        findings = replace(findings, unidentifiable=(either, either))
    return replace(iterate, findings=findings)


def _find_outlying_samples(
    problem: Problem, pairs: MirroredPairs, outlying_pairs: np.ndarray, X: LowRank | np.ndarray
) -> np.ndarray:
    """Find the samples that are to blame for these pairs, since a mirror image may be sound.

    A sample is to blame if its residual is more than half of the larger one in its pair.
    """
    is_suspect = np.isin(pairs.pair_of_sample, outlying_pairs)
    residual_sizes = np.where(is_suspect, np.abs(problem.b - problem.A(X)), 0)
    largest_in_pair = np.zeros(len(pairs.rows))
    np.maximum.at(largest_in_pair, pairs.pair_of_sample, residual_sizes)
    return np.flatnonzero(residual_sizes > largest_in_pair[pairs.pair_of_sample] / 2)


def _account_for_diagonal(problem: Problem, last: Iterate) -> Iterate:
    """Explain the observed diagonal, which the low rank in `last` was not fitted to.

    What the low rank leaves there is either noise and a few outliers, which join the findings, or
    a diagonal matrix, which joins the estimate.
    """
    A = problem.A
    X = last.X
    findings = last.findings
    assert isinstance(A, Sampling)
    assert isinstance(X, LowRank)
    assert findings is not None
    on_diagonal = np.flatnonzero(A.rows == A.cols)
    observed = problem.b[on_diagonal].real
    low_rank_diagonal = np.einsum("ij,ij->i", X.left, X.right).real
    residual = observed - low_rank_diagonal[A.rows[on_diagonal]]
    typical_size = problem.b_norm / math.sqrt(A.size)
    error = problem.tol * typical_size
    if last.held_out_error is not None:
        error = max(last.held_out_error, error)

    if len(on_diagonal) == 0 or np.median(np.abs(residual)) < SEPARATE_DIAGONAL_RATIO * error:
        outliers = np.union1d(
            findings.outliers, on_diagonal[np.abs(residual) > OUTLIER_MEDIANS * error]
        )
        return replace(last, findings=replace(findings, outliers=outliers))

    side = A.shape[0]
    require_memory(BYTES_PER_CELL * side**2, "a low rank plus a diagonal")
    # Where the diagonal is missing, take what varies less for constant: all of it, or the addition.
    if observed.std() < residual.std():
        addition = np.median(observed) - low_rank_diagonal
    else:
        addition = np.full(side, np.median(residual))
    addition[A.rows[on_diagonal]] = residual
    left = np.hstack((X.left, np.diag(addition)))
    right = np.hstack((X.right, np.eye(side)))
    return replace(last, X=LowRank(left, right), findings=replace(findings, rank=X.rank))

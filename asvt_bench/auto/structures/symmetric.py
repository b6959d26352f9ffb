"""A symmetric or Hermitian matrix: a low rank, and maybe a diagonal of its own."""

import math
from collections.abc import Callable, Generator
from dataclasses import replace

import numpy as np

from asvt_bench.auto.factored.outliers import MEDIANS
from asvt_bench.auto.structures.base import Search
from asvt_bench.auto.structures.fitting.gram import Gram
from asvt_bench.auto.structures.mirrored import Mirrored, Pairs
from asvt_bench.errors import require_memory
from asvt_bench.linalg.dense import norm
from asvt_bench.linalg.lowrank import LowRank
from asvt_bench.operators import Operator, Sampling
from asvt_bench.solvers.problem import Iterate, Iterates, Problem, Status

OWN_DIAGONAL = 2  # a median residual there over the estimated error: noise alone gives at most 1


class Hermitian(LowRank):
    __slots__ = ()

    def to_dense(self) -> np.ndarray:
        """To the last digit, which a product need not be."""
        return np.asarray((whole := super().to_dense()) + whole.conj().T) / 2


class Symmetric(Mirrored):
    is_definite = False

    def parametrised(self, A: Operator, b: np.ndarray) -> tuple[Gram, np.ndarray, np.ndarray]:
        zero = Gram(A, self.is_definite, np.zeros((A.shape[0], 0), b.dtype))
        return zero, b, np.arange(A.size)

    def fit(self, problem: Problem, search: Search) -> Iterates:
        """Mirroring doubles the samples and the unknowns alike, so the search judges as ever."""
        if not isinstance(A := problem.A, Sampling):
            yield from super().fit(problem, search)
            return
        pairs, last = Pairs.of(A, problem.b), None
        if search.rank is None and pairs.values[apart := pairs.rows != pairs.cols].any():
            last = yield from self._searched(problem, pairs, apart, search.unstructured)
        if last is not None and last.status is Status.CONVERGED:
            last = self._with_diagonal(problem, last)
        else:
            owed, every = last.steps if last else 0, np.ones(len(pairs.rows), bool)
            last = yield from self._searched(problem, pairs, every, search.with_models)
            last = replace(last, steps=last.steps + owed)
        last = self._finished(problem, last)
        assert isinstance(last.X, LowRank)
        X = Hermitian(last.X.left, last.X.right)
        yield replace(last, X=X, residual=norm(problem.b - A(X)) / problem.b_norm)

    def _searched(
        self, problem: Problem, pairs: Pairs, kept: np.ndarray, method: Callable[..., Iterates]
    ) -> Generator[Iterate, None, Iterate]:
        """On the `kept` pairs, on both sides. The last iterate is returned, and not yielded."""
        above, below = np.flatnonzero(kept), np.flatnonzero(kept & (pairs.rows != pairs.cols))
        rows = np.r_[pairs.rows[above], pairs.cols[below]]
        cols = np.r_[pairs.cols[above], pairs.rows[below]]
        A, order = Sampling.of_cells(rows, cols, problem.A.shape)
        b = np.r_[pairs.values[above], pairs.values[below].conj()][order]
        for iterate in method(replace(problem, A=A, b=b, values=b * problem.unit)):
            assert isinstance(iterate.X, LowRank)
            iterate = replace(iterate, X=self._nearest(iterate.X))
            if iterate.status is not None:
                break
            yield iterate
        if findings := iterate.findings:
            suspects = np.isin(pairs.of_measurement, np.r_[above, below][order][findings.outliers])
            misses = np.abs(problem.b - problem.A(iterate.X)) * suspects
            worst = np.zeros(len(kept))
            np.maximum.at(worst, pairs.of_measurement, misses)  # its image may be sound
            outliers = np.flatnonzero(misses > worst[pairs.of_measurement] / 2)
            loose = findings.loose and (np.union1d(*findings.loose),) * 2
            iterate.findings = replace(findings, outliers=outliers, loose=loose)
        return iterate

    def _nearest(self, X: LowRank) -> LowRank:
        """Of this structure, and of at most its rank."""
        basis = np.linalg.qr(np.hstack((X.left, X.right.conj())))[0]
        core = (basis.conj().T @ X.left) @ (X.right.T @ basis)
        values, vectors = np.linalg.eigh((core + core.conj().T) / 2)
        kept = np.argsort(-np.abs(values))[: X.rank]
        factor = basis @ vectors[:, kept] * np.abs(values[kept]) ** 0.5
        return LowRank(factor * np.sign(values[kept]), factor.conj())

    def _with_diagonal(self, problem: Problem, last: Iterate) -> Iterate:
        """What the low rank leaves on the diagonal is its own, or is noise and a few outliers."""
        A, X, findings = problem.A, last.X, last.findings
        assert isinstance(A, Sampling) and isinstance(X, LowRank) and findings  # noqa: PT018
        own = np.flatnonzero(A.rows == A.cols)
        seen, whole = problem.b[own].real, np.einsum("ij,ij->i", X.left, X.right).real
        rest, usual = seen - whole[A.rows[own]], problem.b_norm / math.sqrt(A.size)
        error = max(last.held_out_error or 0, problem.tol * usual)
        if not len(own) or np.median(np.abs(rest)) < OWN_DIAGONAL * error:
            outliers = np.union1d(findings.outliers, own[np.abs(rest) > MEDIANS * error])
            return replace(last, findings=replace(findings, outliers=outliers))
        require_memory(48.0 * A.shape[0] ** 2, "a low rank plus a diagonal")
        # Where it is missing, whichever varies less is taken: the diagonal, or its own part.
        diagonal = (
            np.median(seen) - whole if seen.std() < rest.std() else np.median(rest) + 0 * whole
        )
        diagonal[A.rows[own]] = rest
        left, right = (
            np.hstack((X.left, np.diag(diagonal))),
            np.hstack((X.right, np.eye(len(whole)))),
        )
        return replace(last, X=LowRank(left, right), findings=replace(findings, rank=X.rank))

    def _finished(self, problem: Problem, last: Iterate) -> Iterate:
        return last

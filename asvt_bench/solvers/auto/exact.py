"""Runs the searches in turn, and keeps the first exact fit that the samples determine."""

from collections.abc import Generator, Iterator
from dataclasses import dataclass, replace

import numpy as np

from asvt_bench.factored.fit import Fit
from asvt_bench.factored.probe import has_samples_to_spare, stands_clear
from asvt_bench.linalg.dense import norm
from asvt_bench.linalg.lowrank import LowRank
from asvt_bench.linalg.tangent import truncated
from asvt_bench.operators import Sampling
from asvt_bench.solvers.auto.candidate import Candidate, Ledger, Search
from asvt_bench.solvers.auto.certificate import Verdict, certified, quickly_unique
from asvt_bench.solvers.auto.descent import Descent
from asvt_bench.solvers.auto.growth import dense_block, grown
from asvt_bench.solvers.auto.pilot import busy_core
from asvt_bench.solvers.auto.polish import polished
from asvt_bench.solvers.auto.propagation import MOST_RANK, propagated
from asvt_bench.solvers.auto.regression import REWEIGHTINGS, with_strays_refitted
from asvt_bench.solvers.auto.scaling import is_exact
from asvt_bench.solvers.problem import Iterate, Problem

ALLOWED_ERROR = 2e-3  # that a residual within `tol` may stand for; or 10 `tol`, if that is more
FAINT = 5  # times `tol`: such a component may only be making up for the others' error
GAP = 3
RICH = 20  # samples beyond the rank: such a line's own system is well conditioned
_RECTANGLES = 2000
EVIDENT = 1.25  # samples an unknown, from which an exact fit is no accident even if not unique


@dataclass(frozen=True)
class Exact:
    fit: Candidate
    loose: tuple[np.ndarray, np.ndarray] | None = None


Judgement = Generator[Iterate, None, Exact | None]


class ExactSearch:
    def __init__(
        self, problem: Problem, trims: bool, rng: np.random.Generator, ledger: Ledger | None = None
    ) -> None:
        self._ledger = ledger or Ledger()
        self.problem, self._trims, self._rng = problem, trims, rng
        self.at_rest: Fit | None = None
        """Where the descent met noise, if it did."""

    def _is_hopeless(self) -> bool:
        if (core := busy_core(self.problem.A)) is None:
            return False
        part, entries = core
        inside = replace(self.problem, A=part, b=self.problem.b[entries])
        pilot = ExactSearch(inside, self._trims, self._rng, self._ledger)
        found = self._ledger.result_of(pilot._best(self._trims))
        return found is None and pilot.at_rest is not None

    def run(self) -> Judgement:
        if self._is_hopeless():
            return None
        found = yield from self._best(self._trims)
        if found is None or not len(found.fit.aside):
            return found
        if not _outliers_are_few(self.problem, found.fit):
            return None
        # A component that lives on a few rows and columns looks like outliers, but is simpler.
        A, aside = self.problem.A, found.fit.aside
        assert isinstance(A, Sampling)
        touched = len(np.unique(A.rows[aside])) + len(np.unique(A.cols[aside]))
        if _are_clustered(A, aside, self._rng) and (clean := (yield from self._best(trims=False))):
            extra = clean.fit.X.rank - found.fit.X.rank
            return clean if extra * (touched - extra) < len(aside) else found
        return found

    def _searches(self, trims: bool, undetermined: list[Exact]) -> Iterator[Search]:
        problem, A = self.problem, self.problem.A
        if isinstance(A, Sampling) and (block := dense_block(A)):
            yield grown(problem, block, trims)
        yield (descent := Descent(problem, trims)).run(hasty=isinstance(A, Sampling))
        self.at_rest = descent.at_rest
        if not isinstance(A, Sampling):
            return
        if undetermined:  # perhaps only because its rank is too high
            if 0 < (lower := min(found.fit.X.rank for found in undetermined) - 1) <= MOST_RANK:
                yield propagated(problem, lower, self._rng)
        elif self._may_lack_samples(A, descent):
            yield propagated(problem, MOST_RANK, self._rng)
        if descent.paused:
            yield descent.run()
            self.at_rest = descent.at_rest

    def _may_lack_samples(self, A: Sampling, descent: Descent) -> bool:
        """Whether thin lines, rather than noise, may have stopped the descent."""
        if A.gain >= 0.5:
            return False
        if descent.met_tol or descent.paused:
            return descent.fit.rank <= 2 * MOST_RANK  # half of it may be surplus
        rest = descent.at_rest
        noisy = rest is not None and stands_clear(rest) and has_samples_to_spare(rest)
        return not noisy and A.interpolates(min(MOST_RANK, *A.shape))

    def _best(self, trims: bool) -> Judgement:
        """The first unique fit; failing that, that of lowest rank, if the samples bear it out."""
        A, undetermined = self.problem.A, list[Exact]()
        for search in self._searches(trims, undetermined):
            fit = yield from search
            found = fit and (yield from self._judged(fit))
            if found and found.loose is None:
                return found
            if found and A.size >= EVIDENT * A.degrees_of_freedom(found.fit.X.rank):
                undetermined.append(found)
        return min(undetermined, key=lambda found: found.fit.X.rank, default=None)

    def _judged(self, fit: Candidate) -> Judgement:
        """None unless the fit is exact. Otherwise it at its lowest rank, with its certificate."""
        problem, A, rank = self.problem, self.problem.A, fit.X.rank
        sizes = np.linalg.norm(fit.X.left, axis=0) * np.linalg.norm(fit.X.right, axis=0)
        firm = int(np.count_nonzero(sizes > FAINT * problem.tol * norm(sizes)))
        plain = (
            0 < firm == rank and not len(fit.aside) and A.thinnest >= rank + max(RICH, rank // 2)
        )
        if plain and (fit.exact or is_exact(problem, fit)):
            unique, steps = quickly_unique(A, fit.X, self._rng)
            self._ledger.owed += steps
            if unique:
                return Exact(fit)
        if not fit.polished:
            fit = yield from self._polished(fit.X, fit.aside)
        if not is_exact(problem, fit):
            return None
        fit = yield from self._lowest(fit, range(max(firm, 1), rank))
        while (verdict := self._certified(fit, patient=False)).loose is not None and fit.X.rank > 1:
            # Components beyond the true rank are free to move, and most often follow a gap.
            sigma = truncated(fit.X, fit.X.rank)[1]
            cuts = sorted({*(1 + np.flatnonzero(sigma[:-1] > GAP * sigma[1:])), len(sigma) - 1})
            if (lower := (yield from self._lowest(fit, cuts))) is fit:
                break
            fit = lower
        if verdict.cut_short:  # only now is the rank worth it
            verdict = self._certified(fit, patient=True)
        return Exact(fit, verdict.loose)

    def _polished(self, X: LowRank, aside: np.ndarray) -> Generator[Iterate, None, Candidate]:
        problem, trims = self.problem, bool(len(aside))
        fit = yield from polished(problem, X, aside, trims)
        if (
            trims
            and not is_exact(problem, fit)
            and (moved := with_strays_refitted(problem, fit.X, fit.residual))
        ):
            self._ledger.owed += REWEIGHTINGS
            fit = yield from polished(problem, moved, fit.aside, trims)
        return fit

    def _lowest(
        self, fit: Candidate, ranks: range | list[int]
    ) -> Generator[Iterate, None, Candidate]:
        """The fit at the first of these ranks at which it is still exact, or as it was."""
        for rank in ranks:
            U, s, V = truncated(fit.X, rank)
            cut = yield from self._polished(LowRank(U * s, V), fit.aside)
            if is_exact(self.problem, cut):
                return cut
        return fit

    def _certified(self, fit: Candidate, patient: bool) -> Verdict:
        allowed = max(ALLOWED_ERROR, 10 * self.problem.tol) * fit.X.norm() or 1
        verdict = certified(self.problem.A, fit, allowed, self._rng, patient)
        self._ledger.owed += verdict.steps
        return verdict


def _outliers_are_few(problem: Problem, fit: Candidate) -> bool:
    """Beside the cells that say something. Else a table that is mostly one value would be exact."""
    A, values = problem.A, problem.values
    assert isinstance(A, Sampling)
    assert values is not None
    repeated = np.zeros(A.size, bool)
    for _, order in A.pattern.by_line:
        repeated[order[1:]] |= values[order[1:]] == values[order[:-1]]
    repeated[fit.aside] = True
    return 2 * len(fit.aside) <= int(np.count_nonzero(~repeated))


def _are_clustered(A: Sampling, aside: np.ndarray, rng: np.random.Generator) -> bool:
    """Whether three of them at the corners of a rectangle mostly have a fourth, if that is seen."""
    rows, cols, corner = A.rows[aside], A.cols[aside], rng.integers(len(aside), size=_RECTANGLES)
    partners = []
    for lines_ in (cols, rows):
        order = np.argsort(lines_)
        first, end = (
            np.searchsorted(lines_[order], lines_[corner], side) for side in ("left", "right")
        )
        partners.append(order[rng.integers(first, end)])
    proper = (partners[0] != corner) & (partners[1] != corner)
    fourth = (rows[partners[0]].astype(np.int64) * A.shape[1] + cols[partners[1]])[proper]
    cells = A.pattern.flat_indices
    return bool(2 * np.isin(fourth, cells[aside]).sum() > np.isin(fourth, cells).sum())

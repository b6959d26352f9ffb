"""The search for very few samples: Gaussian belief propagation, one rank after another.

A line with barely more samples than the rank can fit nearly anything, and then misleads the lines
that it meets. Here it tells each of them only what its other samples say, and how sure it is.
"""

from collections.abc import Iterator

import numpy as np
from scipy.linalg import block_diag

from asvt_bench.auto.ablation import optional
from asvt_bench.auto.factored.outliers import NONE
from asvt_bench.auto.kernels.messages import update_lines
from asvt_bench.auto.search.candidate import GAIN, PLATEAU, TRIED_RANKS, Search
from asvt_bench.auto.search.exactness import is_exact, lenient
from asvt_bench.auto.search.polish import polished
from asvt_bench.linalg.dense import norm
from asvt_bench.linalg.lowrank import LowRank
from asvt_bench.operators import Sampling
from asvt_bench.solvers.problem import Iterate, Problem

DAMPING = 0.2  # of the messages, which would otherwise oscillate
WAKING = 15  # sweeps for a new component to grow, before the variances are learnt again
MOST_SWEEPS = 200  # at one rank
MET = 1e-4  # the noise over the leave-one-out error, once the samples are met


class Beliefs:
    """Rows and columns have Gaussian priors. Those and the noise are learnt on the way."""

    def __init__(self, A: Sampling, b: np.ndarray) -> None:
        self.A, self.b = A, b
        self.noise = self.error = float(np.mean(b**2))
        self.means = [np.zeros((A.size, 0))] * 2
        self.doubts = np.zeros((2, A.size))
        self.priors = [np.zeros((0, 0))] * 2
        self.surprises = b.copy()
        """The residual of each sample, when it is left out."""

    def widen(self, rng: np.random.Generator) -> None:
        """A new component, small and random, whose prior could explain half of the noise."""
        variance = (self.noise / 2) ** 0.5
        for side, lines in enumerate((self.A.rows, self.A.cols)):
            start = rng.normal(0, 0.3 * variance**0.5, self.A.shape[side])
            self.means[side] = np.column_stack((self.means[side], start[lines]))
            self.priors[side] = block_diag(self.priors[side], variance)

    def incoming_doubts(self, side: int) -> np.ndarray:
        """The variance, besides the noise, that the rows (side 0) or columns give each sample."""
        return np.asarray(self.doubts[1 - side])

    def pass_messages(self, damping: float, learns_priors: bool) -> LowRank:
        """One sweep, over the rows and then the columns."""
        factors = [np.empty((n, len(self.priors[0]))) for n in self.A.shape]
        for side, grouped in enumerate(self.A.pattern.by_line):
            prior = self.noise, np.linalg.pinv(self.priors[side], 1e-15, hermitian=True)
            incoming = self.means[1 - side], self.incoming_doubts(side)
            outgoing = self.means[side], self.doubts[side]
            outputs = factors[side], self.surprises
            moment = update_lines(*grouped, self.b, *prior, *incoming, *outgoing, damping, *outputs)
            if learns_priors:
                self.priors[side] = moment
        return LowRank(*factors)

    def sweeps(self, goal: float) -> Iterator[LowRank]:
        surprises, levels = self.surprises, []
        for sweep in range(MOST_SWEEPS):
            X = self.pass_messages(DAMPING, learns_priors=sweep >= WAKING)
            self.error = float(np.mean(surprises**2))
            if not np.isfinite(self.error):
                return
            if sweep >= WAKING:  # a step towards the noise's maximum likelihood
                total = self.noise + self.doubts.sum(axis=0)
                self.noise *= float(np.sum((surprises / total) ** 2) / np.sum(1 / total))
                self.noise = max(self.noise, MET**2 * self.error)
            levels.append(self.error if self.meets_samples else self.noise)
            yield X
            at_rest = sweep > 2 * WAKING and PLATEAU < levels[-1] / levels[-WAKING] < 1 / PLATEAU
            if at_rest or self.error < goal:
                return

    @property
    def meets_samples(self) -> bool:
        return self.noise <= MET * self.error


@optional("propagation")
def propagated(problem: Problem, most: int, rng: np.random.Generator) -> Search:
    A = problem.A
    assert isinstance(A, Sampling)
    beliefs, idle, rank = Beliefs(A, problem.b.astype(float)), 0, 1
    goal = max(problem.tol, 1e-7) ** 2 * beliefs.error  # from there, Gauss-Newton is quicker
    while idle < TRIED_RANKS and rank <= most and not A.interpolates(rank):
        before, X = beliefs.error, None
        beliefs.widen(rng)
        for X in beliefs.sweeps(goal):
            yield Iterate(X, min(norm(beliefs.b - A(X)) / problem.b_norm, 1))
        if X is None or not np.isfinite(beliefs.error):
            break
        if beliefs.meets_samples or beliefs.error < goal:
            fit = yield from polished(problem, X, NONE, trims=False)
            if is_exact(lenient(problem), fit):
                return fit
        idle, rank = idle + 1 if beliefs.error > (1 - GAIN) * before else 0, rank + 1
    return None

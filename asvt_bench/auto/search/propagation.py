"""A start for very few samples: Gaussian belief propagation, at one rank after another.

A row with barely more samples than the rank can fit nearly anything, and then misleads the columns
that it meets. Here it tells each of them only what its other samples say, and how sure it is.
The same goes for columns. docs/asvt_auto.md has the equations, under "The other starts".
"""

from collections.abc import Iterator

import numpy as np
from scipy.linalg import block_diag

from asvt_bench.auto.ablation import optional
from asvt_bench.auto.factored.outliers import NO_INDICES
from asvt_bench.auto.kernels.messages import update_lines
from asvt_bench.auto.search.candidate import (
    EXTRA_RANKS_TRIED,
    MIN_USEFUL_GAIN,
    PLATEAU_RATIO,
    CandidateSearch,
)
from asvt_bench.auto.search.exactness import loosen_tolerance, meets_tolerance
from asvt_bench.auto.search.lines import lines_of_samples
from asvt_bench.auto.search.polish import polish_fit
from asvt_bench.linalg.dense import invert_symmetric, norm
from asvt_bench.linalg.lowrank import LowRank
from asvt_bench.operators import Sampling
from asvt_bench.solvers.problem import Iterate, Problem

MESSAGE_DAMPING = 0.2  # of the messages, which would otherwise oscillate
WARM_UP_SWEEPS = 15  # sweeps for a new component to grow, before the variances are learnt again
MAX_SWEEPS = 200  # at one rank
NOISELESS_RATIO = 1e-4  # the noise variance over the leave-one-out error, once the samples are met
TIGHTEST_TOL = 1e-7  # from there on, Gauss-Newton steps are quicker


class Beliefs:
    """The messages between the rows and columns. Their priors and the noise are learnt on the way.

    Attributes:
        means: By axis, the factor that each sample's row or column would have without it.
        variances: By axis, the variance that the doubt about that factor gives each sample.
        priors: By axis, the covariance of the factors' Gaussian prior.
        noise_variance: The variance of the noise.
        loo_residuals: The leave-one-out residual of each sample.
        loo_error: Their mean square.
    """

    def __init__(self, A: Sampling, b: np.ndarray) -> None:
        self.A = A
        self.b = b
        self.means = [np.zeros((A.size, 0)), np.zeros((A.size, 0))]
        self.variances = np.zeros((2, A.size))
        self.priors = [np.zeros((0, 0)), np.zeros((0, 0))]
        self.loo_residuals = b.copy()
        self.loo_error = float(np.mean(b**2))
        self.noise_variance = self.loo_error

    @property
    def rank(self) -> int:
        return len(self.priors[0])

    @property
    def meets_samples(self) -> bool:
        """Whether the noise has become negligible, so that the fit is about exact."""
        return self.noise_variance <= NOISELESS_RATIO * self.loo_error

    def predictive_variances(self) -> np.ndarray:
        """Return the variance of each sample, given all the others."""
        return np.asarray(self.noise_variance + self.variances.sum(axis=0))

    def incoming_variances(self, axis: int) -> np.ndarray:
        """Return each sample's variance beyond the noise, as seen by its line along `axis`."""
        return np.asarray(self.variances[1 - axis])

    def add_component(self, rng: np.random.Generator) -> None:
        """Add a small random component, whose prior could explain half of the noise."""
        variance = (self.noise_variance / 2) ** 0.5
        for axis in (0, 1):
            start = rng.normal(0, 0.3 * variance**0.5, self.A.shape[axis])
            by_sample = start[lines_of_samples(self.A, axis)]
            self.means[axis] = np.column_stack((self.means[axis], by_sample))
            self.priors[axis] = block_diag(self.priors[axis], variance)

    def pass_messages(self, damping: float, *, learns_priors: bool) -> LowRank:
        """Sweep once over the rows and then the columns, and return the posterior mean."""
        factors = [np.empty((n, self.rank)) for n in self.A.shape]
        for axis in (0, 1):
            starts, order = self.A.pattern.by_line[axis]
            prior_precision = invert_symmetric(self.priors[axis])
            # The kernel overwrites this axis's messages, its factor, and the residuals.
            second_moment = update_lines(
                starts,
                order,
                self.b,
                self.noise_variance,
                prior_precision,
                self.means[1 - axis],
                self.incoming_variances(axis),
                self.means[axis],
                self.variances[axis],
                damping,
                factors[axis],
                self.loo_residuals,
            )
            if learns_priors:
                self.priors[axis] = second_moment
        return LowRank(factors[0], factors[1])

    def sweep_to_rest(self, goal: float) -> Iterator[LowRank]:
        """Yield the estimate after each sweep, until it rests or `loo_error` is under `goal`.

        It also ends if `loo_error` stops being finite.
        """
        progress = []
        for sweep in range(MAX_SWEEPS):
            X = self.pass_messages(MESSAGE_DAMPING, learns_priors=sweep >= WARM_UP_SWEEPS)
            self.loo_error = float(np.mean(self.loo_residuals**2))
            if not np.isfinite(self.loo_error):
                return
            if sweep >= WARM_UP_SWEEPS:
                self._learn_noise()
            progress.append(self.loo_error if self.meets_samples else self.noise_variance)
            yield X
            if self.loo_error < goal:
                return
            if (
                sweep > 2 * WARM_UP_SWEEPS
                and PLATEAU_RATIO < progress[-1] / progress[-WARM_UP_SWEEPS] < 1 / PLATEAU_RATIO
            ):
                return

    def _learn_noise(self) -> None:
        """Move the noise variance a step towards its maximum likelihood."""
        variances = self.predictive_variances()
        ratio = np.sum((self.loo_residuals / variances) ** 2) / np.sum(1 / variances)
        self.noise_variance = max(
            self.noise_variance * float(ratio), NOISELESS_RATIO**2 * self.loo_error
        )


@optional("propagation")
def propagate_beliefs(problem: Problem, max_rank: int, rng: np.random.Generator) -> CandidateSearch:
    """Raise the rank by one while the leave-one-out error falls. Return an exact fit, or None."""
    A = problem.A
    assert isinstance(A, Sampling)
    beliefs = Beliefs(A, problem.b.astype(float))
    goal = max(problem.tol, TIGHTEST_TOL) ** 2 * beliefs.loo_error
    ranks_without_gain = 0
    for rank in range(1, max_rank + 1):
        if ranks_without_gain >= EXTRA_RANKS_TRIED or A.interpolates(rank):
            break
        error_before = beliefs.loo_error
        beliefs.add_component(rng)
        X = None
        for X in beliefs.sweep_to_rest(goal):
            yield Iterate(X, min(norm(beliefs.b - A(X)) / problem.b_norm, 1))
        if X is None or not np.isfinite(beliefs.loo_error):
            break
        if beliefs.meets_samples or beliefs.loo_error < goal:
            fit = yield from polish_fit(problem, X, outliers=NO_INDICES, robust=False)
            if meets_tolerance(loosen_tolerance(problem), fit):
                return fit
        if beliefs.loo_error > (1 - MIN_USEFUL_GAIN) * error_before:
            ranks_without_gain += 1
        else:
            ranks_without_gain = 0
    return None

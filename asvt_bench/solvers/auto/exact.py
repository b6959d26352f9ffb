"""The search for an exact fit: the threshold follows the residual's noise edge down to zero."""

import math
from collections.abc import Generator

import numpy as np

from asvt_bench.linalg.dense import norm
from asvt_bench.operators import Operator, Sampling
from asvt_bench.solvers.auto.doubts import in_doubt
from asvt_bench.solvers.auto.fit import Fit, Shrinkage
from asvt_bench.solvers.auto.lowest_rank import lowest_rank
from asvt_bench.solvers.auto.probe import Probe, noise_edge
from asvt_bench.solvers.problem import Iterate, Iterates, Problem, Status

QUIET_FALL = 3e-3  # a step that gains less than this share of the loss has found nothing new
QUIET_STEPS = 3
PUSHES = 8  # times the threshold is lowered below the noise edge before giving up
PUSH_FACTOR = 0.88
PATIENCE = 40  # steps allowed without progress
SHARP_EDGE_SIZE = 200
NOTHING_HELD = np.zeros(0, int)


def spectral_gap(fit: Fit) -> float:
    """The weakest component, in multiples of the noise edge."""
    return fit.gain * float(fit.sigma[-1]) / (noise_edge(fit) + 1e-300) if fit.rank else 0.0


def leaves_white_noise(fit: Fit) -> bool:
    """Whether the fit ends in a gap, and predicts as well as its residual says it should.

    Real spectra decay smoothly, and real residuals are larger where nothing was fitted.
    """
    spare = 1 - fit.A.degrees_of_freedom(fit.rank) / fit.fitted
    as_expected = norm(fit.held_residual) ** 2 * spare**2 <= 2 * fit.loss / fit.fitted * len(
        fit.held
    )
    return spectral_gap(fit) >= 1.5 and as_expected and stands_clear(fit)


def stands_clear(fit: Fit) -> bool:
    """Whether the samples are enough to tell the residual from further, unresolved components."""
    A = fit.A
    if not fit.rank:
        return False
    # In a small matrix a handful of components already looks like noise, so a gap is needed too.
    told_apart = min(A.shape) >= SHARP_EDGE_SIZE or spectral_gap(fit) >= 2
    if told_apart and A.size >= 2.5 * A.degrees_of_freedom(fit.rank + 1):
        return True
    spare = A.size - A.degrees_of_freedom(fit.rank)
    return spare >= 10 * sum(A.shape) and spectral_gap(fit) >= 2


def _predicts_nothing(fit: Fit) -> bool:
    """Whether enough held-out entries show that predicting zero would do as well."""
    return len(fit.held) >= 1000 and norm(fit.held_residual) >= norm(fit.b[fit.held])


def _drop_invisible(fit: Fit, tol: float) -> None:
    """Components this far below the tolerance fit rounding, and would inflate the rank."""
    visible = fit.sigma > 0.2 * tol * norm(fit.sigma)
    if not visible.all():
        fit.keep(visible)


def _spare_measurements(A: Operator, rng: np.random.Generator) -> np.ndarray:
    """Few, and from the fuller lines: near the limit of recovery every other sample counts."""
    count = min(-(-A.size // 100), 2000, A.size // 4)
    drawn = np.sort(rng.choice(A.size, 4 * count, replace=False))
    thinness = 1e-9 * rng.random(len(drawn))  # breaks ties
    if isinstance(A, Sampling):
        for counts, lines in zip(A.line_counts(), A.pattern.positions(drawn), strict=True):
            thinness += 1 / counts[lines]
    return np.sort(drawn[np.argpartition(thinness, count)[:count]]) if count else NOTHING_HELD


class ExactSearch:
    def __init__(self, problem: Problem, rng: np.random.Generator) -> None:
        self.problem = problem
        self.fit = Fit(problem.A, problem.b, _spare_measurements(problem.A, rng))
        self.probe = Probe(self.fit)
        self.at_noise: Fit | None = None
        """The fit at which nothing stood above the noise edge any more, if it came to that."""
        self._held_out_error: float | None = None
        self._overfitted = False

    def run(self) -> Iterates:
        """Ends on an iterate with a status if the fit is exact, and just ends otherwise."""
        fit, look, quiet, pushes = self.fit, True, 0, 0
        best, since_best, depth, pushed_at = math.inf, 0, 1.0, 0.0
        for step in range(1, self.problem.max_iter + 1):
            edge, loss_before, admitted = noise_edge(fit), fit.loss, 0
            if fit.loss < 0.1 * pushed_at:
                depth = 1.0  # the push has worked, and the edge can be trusted again
            if look:
                admitted = self._admit(edge * depth, force=False)
            if look and not admitted and quiet >= QUIET_STEPS:
                if not self._worth_pushing(self._note_rest(), pushes):
                    return
                pushes, depth, pushed_at = pushes + 1, depth * PUSH_FACTOR, fit.loss
                admitted, since_best = self._admit(edge * depth, force=True), 0
            tau = min(edge, noise_edge(fit)) * depth
            fall = fit.descend(Shrinkage(tau, 1), careful=step > 5 and fit.has_thin_lines)
            iterate = self._iterate(fit)
            if iterate.residual <= self._target():
                iterate = yield from self._confirmed()
            else:
                self._check_held_out()
            yield iterate

            quiet = quiet + 1 if fall < QUIET_FALL and not admitted else 0
            slow = fit.loss > 0.6 * loss_before
            # Two steps in a row always look, as one probe from a cold start can miss.
            look = admitted > 0 or step == 1 or quiet >= QUIET_STEPS or (slow and step % 3 == 0)
            progress = norm(fit.held_residual) if len(fit.held) >= 200 else iterate.residual
            best, since_best = (progress, 0) if progress < 0.97 * best else (best, since_best + 1)
            if since_best > PATIENCE or self._overfitted:
                self._note_rest()
                return

    def _worth_pushing(self, at_noise: Fit, pushes: int) -> bool:
        """Whether true components may yet hide below the noise edge."""
        fit = self.fit
        if pushes == PUSHES or (pushes >= 2 and _predicts_nothing(fit)):
            return False
        if pushes < 2 and min(fit.A.shape) < SHARP_EDGE_SIZE:
            return True  # the probe misses components in a small matrix
        explained = fit.loss < 0.25 * self.problem.b_norm**2
        return not (explained and stands_clear(at_noise))

    def _note_rest(self) -> Fit:
        """Keep the first fit that came to rest, unless a push has led to a far better one."""
        fit, kept = self.fit, self.at_noise
        if kept is None or norm(fit.held_residual) < 0.6 * norm(kept.held_residual):
            self.at_noise = kept = fit.branch()
        return kept

    def _admit(self, edge: float, force: bool) -> int:
        fit, A = self.fit, self.problem.A
        u, s, v = self.probe.look(fit, whiten=True)
        # The edge is a large-sample limit; short rows overshoot it by chance.
        margin = 1.03 + 4 * max(A.shape) / A.size
        count = max(int(np.count_nonzero(s > margin * edge)), min(len(s), int(force)))
        while count and A.interpolates(fit.rank + count) and fit.rank + count > 1:
            count -= 1
        if count:
            size = np.maximum(s[:count] - 0.5 * edge, 0.1 * s[:count])
            fit.admit(u[:, :count], size / fit.gain, v[:, :count])
            self.probe.discard(count)
        return count

    def _iterate(self, fit: Fit, status: Status | None = None) -> Iterate:
        if len(fit.held):  # the last score outlives the held-out set
            self._held_out_error = fit.held_out_error
        residual = fit.misfit / self.problem.b_norm
        return Iterate(fit.X, residual, status, self._held_out_error, "exact")

    def _confirmed(self) -> Generator[Iterate, None, Iterate]:
        """The exact fit, less what it does not need, with the status that it deserves."""
        fit, problem = self.fit, self.problem
        # A faint component may be all that fits a thin line, so there it is judged before it goes.
        if not fit.has_thin_lines:
            _drop_invisible(fit, problem.tol)
        fit = yield from lowest_rank(fit, self._iterate(fit), self._target() * problem.b_norm)
        status = Status.STALLED if in_doubt(fit, problem.tol) else Status.CONVERGED
        _drop_invisible(fit, problem.tol)
        return self._iterate(fit, status)

    def _target(self) -> float:
        problem, fit = self.problem, self.fit
        # The error exceeds the residual as the unknowns approach the samples, or a line thins.
        spare = max(1 - problem.A.degrees_of_freedom(fit.rank) / fit.fitted, 0.02)
        target = problem.tol * min(1, 2 * spare) / (60 if fit.has_thin_lines else 1)
        return max(target, min(problem.tol, 8 * float(np.finfo(fit.b.dtype).eps)))

    def _check_held_out(self) -> None:
        """Once the fitted measurements are met, the held-out ones confirm the fit or refute it."""
        problem, fit, target = self.problem, self.fit, self._target()
        fitted_residual = math.sqrt(fit.loss) / problem.b_norm
        if fitted_residual > target / 2 or fit.held_out_error is None:
            return
        typical = problem.b_norm / math.sqrt(problem.A.size)
        if fit.held_out_error <= max(10 * problem.tol, 1e-3) * typical:
            fit.retarget(problem.b, NOTHING_HELD)  # finish on all data
        else:
            self._overfitted = fitted_residual <= target / 10

"""The quick search: the threshold follows the residual's noise edge down to zero."""

import math
from dataclasses import replace

import numpy as np

from asvt_bench.factored.fit import Fit, Shrinkage
from asvt_bench.factored.gross import NONE, gross_errors, has_heavy_tails
from asvt_bench.factored.probe import (
    SHARP_EDGE_SIZE,
    Probe,
    chance_margin,
    noise_edge,
    stands_clear,
)
from asvt_bench.linalg.dense import norm
from asvt_bench.operators import Sampling
from asvt_bench.solvers.auto.candidate import Candidate, Ledger, Search, honest_norm, outlier_floor
from asvt_bench.solvers.auto.scaling import is_exact
from asvt_bench.solvers.problem import Iterate, Problem

QUIET_FALL, QUIET_STEPS = 3e-3, 3  # steps that gain less of the loss have found nothing new
SLOW = 0.6  # a step that leaves more of the loss may lack a component; every third one looks
SWIFT = 0.1  # and one that leaves less has most likely found them all
SWEPT = 0.5  # a sweep that leaves more of the loss is undone, and an ordinary step taken
RETRY = 0.03  # of the loss at which a sweep failed: from there, or at a higher rank, one is tried
PUSHES, PUSH_FACTOR = 8, 0.88  # how often and how far the threshold may go below the noise edge
PATIENCE, PROGRESS = 30, 0.9  # steps allowed for the predicted error to fall by a tenth
NEARLY = 2e-5  # such a residual that falls slowly is kept up by surplus components
LOOK_SWEEPS = 2
LAGGING = 4  # further steps for the worst lines, which are cheaper than a polish
ECHO = 0.5  # uneven samples echo a missing component in others, of up to this share of its size
INVISIBLE = 0.2  # of `tol`: components this faint fit rounding, and would inflate the rank


class Descent:
    def __init__(self, problem: Problem, trims: bool) -> None:
        self.problem, self.fit = problem, Fit(problem.A, problem.b, NONE)
        self.at_rest: Fit | None = None
        """The fit at which nothing stood above the noise edge any more, if it came to that."""
        self.met_tol = self.paused = False
        self._ledger = Ledger()
        self._probe, self._sweep_failed = Probe(self.fit), (0, 0.0)
        self._may_trim, self._trimming = trims and isinstance(problem.A, Sampling), False

    def run(self, hasty: bool = False) -> Search:
        """If `hasty`, it pauses once it only creeps towards a tight `tol`. Call again to go on."""
        residuals, self.paused = [], False
        fit, look, quiet, pushes, lagging = self.fit, True, 0, 0, 0
        best, since_best, depth, pushed_at = math.inf, 0, 1.0, 0.0
        for step in range(1, self.problem.max_iter + 1):
            self._trim(reconsider=step == 1 or quiet > 0 or since_best > 1)
            edge, loss_before, admitted = noise_edge(fit), fit.loss, 0
            if fit.loss < 0.1 * pushed_at:
                depth = 1.0  # the push has worked, and the edge can be trusted again
            if look:
                admitted = self._admit(edge * depth, force=False)
            if look and not admitted and quiet >= QUIET_STEPS:
                if not self._worth_pushing(self._note_rest(), pushes):
                    break
                pushes, depth, pushed_at = pushes + 1, depth * PUSH_FACTOR, fit.loss
                admitted, since_best = self._admit(edge * depth, force=True), 0
            # A look that the fit took whole is followed by a wider one, and a step would be wasted.
            if self._probe.is_spent or self._swept(step):
                fall = 1 - fit.loss / loss_before
            else:
                tau = min(edge, noise_edge(fit)) * depth
                fall = fit.descend(Shrinkage(tau, 1), step > 1 and fit.has_odd_lines)
            residual = math.sqrt(fit.loss) / honest_norm(self.problem, fit.held)
            yield self._ledger.settled(Iterate(fit.X, residual))
            if residual <= self.problem.tol * min(1, 2 * _spare(fit)):
                self.met_tol = True
                candidate, lagging = self._candidate(), lagging + 1
                if is_exact(self.problem, candidate):
                    return replace(candidate, exact=True)
                if lagging > LAGGING or fit.loss > SLOW * loss_before:
                    return candidate

            residuals.append(residual)
            if hasty and step > PATIENCE and 0.1 * residuals[-PATIENCE] < residual < NEARLY:
                self.paused = True
                break
            quiet = quiet + 1 if fall < QUIET_FALL and not admitted else 0
            slow = fit.loss > SLOW * loss_before and step % 3 == 0
            # Two steps in a row always look, as one probe from a cold start can miss.
            unfinished = (admitted > 0 or step == 1) and fit.loss > SWIFT * loss_before
            look = unfinished or self._probe.is_spent or quiet >= QUIET_STEPS or slow
            error = _predicted_error(fit)
            best, since_best = (error, 0) if error < PROGRESS * best else (best, since_best + 1)
            if since_best > PATIENCE:
                self._note_rest()
                break
        return None

    def _swept(self, step: int) -> bool:
        """Whether a sweep has made this step. One that fails is not tried again for a while."""
        fit, (rank, loss) = self.fit, self._sweep_failed
        if not isinstance(fit.A, Sampling) or len(fit.held) or not fit.rank:
            return False
        if fit.rank <= rank and fit.loss > RETRY * loss:
            return False
        if not (swept := fit.sweep(step, SWEPT)):
            self._sweep_failed = fit.rank, fit.loss
            self._ledger.owed += 1
        return swept

    def _trim(self, reconsider: bool) -> None:
        """Set the gross errors aside afresh, so that a cell comes back once it fits."""
        fit, A = self.fit, self.problem.A
        if self._may_trim and reconsider and not self._trimming:
            self._trimming = has_heavy_tails(fit.residual, fit.b)
        if self._trimming and isinstance(A, Sampling):
            floor = outlier_floor(self.problem, fit.held)
            fit.hold(gross_errors(A, fit.whole_residual(), fit.b, fit.rank, floor))

    def _worth_pushing(self, at_rest: Fit, pushes: int) -> bool:
        """Whether true components may yet hide below the noise edge."""
        if pushes < 2 and min(self.fit.A.shape) < SHARP_EDGE_SIZE:
            return True  # the probe misses components in a small matrix
        # Until most of the data is explained, the rest could be any number of components.
        explained = self.fit.loss < 0.25 * self.problem.b_norm**2
        hopeless = pushes >= 2 and _predicted_error(self.fit) > _predicted_error(at_rest)
        return pushes < PUSHES and not (stands_clear(at_rest) and (explained or hopeless))

    def _note_rest(self) -> Fit:
        """Keep the first fit that came to rest, unless a push has led to a far better one."""
        if self.at_rest is None or _predicted_error(self.fit) < SLOW * _predicted_error(
            self.at_rest
        ):
            self.at_rest = self.fit.branch()
        return self.at_rest

    def _admit(self, edge: float, force: bool) -> int:
        fit, A = self.fit, self.problem.A
        u, s, v = self._probe.look(fit, whiten=True, sweeps=LOOK_SWEEPS)
        self._ledger.owed += LOOK_SWEEPS
        bar = max(chance_margin(A) * edge, ECHO * s[:1].sum(), fit.unsettled)
        count = max(int(np.count_nonzero(s > bar)), min(len(s), int(force)))
        while count and A.interpolates(fit.rank + count) and fit.rank + count > 1:
            count -= 1
        if count:
            size = np.maximum(s[:count] - 0.5 * edge, 0.1 * s[:count])  # less the noise's share
            fit.admit(u[:, :count], size / fit.gain, v[:, :count])
            # So many more components like the last would make up the loss that is left.
            self._probe.discard(count, fit.gain * A.lift_gain * fit.loss / s[count - 1] ** 2)
        return count

    def _candidate(self) -> Candidate:
        fit = self.fit
        visible = fit.sigma > INVISIBLE * self.problem.tol * norm(fit.sigma)
        if not visible.all():
            fit.keep(visible)
        return Candidate(fit.X, fit.residual, fit.held)


def _spare(fit: Fit) -> float:
    """The share of the samples beyond the unknowns. The error is about the residual over it."""
    return max(1 - fit.A.degrees_of_freedom(fit.rank) / fit.fitted, 0.02)


def _predicted_error(fit: Fit) -> float:
    """Generalised cross-validation: the error on a sample that the fit has not seen."""
    return math.sqrt(fit.loss / fit.fitted) / _spare(fit)

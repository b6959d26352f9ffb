"""The quick search: the threshold follows the residual's noise edge down."""

import math
from dataclasses import dataclass

import numpy as np

from asvt_bench.auto.ablation import optional
from asvt_bench.auto.factored.fit import CAREFUL_RANK, Fit, Shrinkage
from asvt_bench.auto.factored.outliers import NONE, has_heavy_tails
from asvt_bench.auto.factored.probe import Probe, chance_margin, noise_edge, stands_clear
from asvt_bench.auto.search.candidate import PLATEAU, Candidate, Search, WorkCounter
from asvt_bench.auto.search.exactness import ends_in_gap, is_exact
from asvt_bench.linalg.partial_svd import Triplets
from asvt_bench.operators import Operator, Sampling
from asvt_bench.solvers.problem import Iterate, Problem

QUIET_FALL, QUIET_STEPS = 3e-3, 3  # steps that gain less of the loss have found nothing new
SLOW = 0.6  # a step that leaves more of the loss may lack a component
SWIFT = 0.1  # and one that leaves less has most likely found them all
CONTINUATIONS, CONTINUATION = 8, 0.88  # how often and how far the threshold may go below the edge
PATIENCE = 30  # steps allowed for the predicted error to fall by a tenth
NEARLY = 2e-5  # from such a residual on, slow steps are better left to the polish
LOOK_SWEEPS = 2  # of subspace iteration: each look goes on from the last


@optional("lacks_room", False)
def lacks_room(A: Operator, rank: int) -> bool:
    """Whether a high rank has stopped for want of samples. Dear steps could then prove nothing."""
    return rank > CAREFUL_RANK and A.gain < 1 and A.interpolates(rank + 1)


def newcomers(fit: Fit, probe: Probe, edge: float, sweeps: int, force: bool) -> Triplets:
    """What stands above the edge, or with `force` at least the largest, as far as samples allow."""
    A, (u, s, v) = fit.A, probe.look(fit, whiten=True, sweeps=sweeps)
    # Uneven samples echo a missing component in others, of up to half its size.
    bar = max(chance_margin(A) * edge, s[:1].sum() / 2, fit.unsettled)
    count = max(int(np.count_nonzero(s > bar)), min(len(s), int(force)))
    while count and A.interpolates(fit.rank + count) and fit.rank + count > 1:
        count -= 1
    return u[:, :count], s[:count], v[:, :count]


@dataclass(frozen=True)
class _Step:
    admitted: int
    fall: float
    """The objective's, as a share of the loss."""
    left: float
    """The share of the loss."""
    error: float
    """The least that was predicted since the last push."""
    continuations: int


class _Pace(list[_Step]):
    """The steps so far, and what they say of the next."""

    @property
    def is_quiet(self) -> bool:
        quiet = [step.fall < QUIET_FALL and not step.admitted for step in self[-QUIET_STEPS:]]
        return sum(quiet) == QUIET_STEPS

    @property
    def calls_for_an_svd(self) -> bool:
        if not self or self.is_quiet:
            return True
        last = self[-1]
        # Two steps in a row always look, as one probe from a cold start can miss.
        unfinished = (last.admitted > 0 or len(self) == 1) and last.left > SWIFT
        return unfinished or (last.left > SLOW and len(self) % QUIET_STEPS == 0)

    @property
    def is_stuck(self) -> bool:
        if len(self) <= PATIENCE:
            return False
        then, now = self[-1 - PATIENCE], self[-1]
        return now.continuations == then.continuations and PLATEAU < now.error / then.error <= 1


class FallingThreshold:
    def __init__(self, problem: Problem, trims: bool) -> None:
        self.problem, self.fit = problem, Fit(problem.A, problem.b, NONE)
        self.at_rest: Fit | None = None
        """The fit at which nothing stood above the noise edge any more, if it came to that."""
        self._counter, self._probe, self._pace = WorkCounter(), Probe(self.fit), _Pace()
        self._continuations: list[float] = []  # the loss at each
        self._sweep_failed = 0, 0.0
        self._trims, self.paused = trims, False

    def run(self, hasty: bool = False) -> Search:
        """The fit, if it comes near `tol`. If `hasty`, it pauses in trouble, to be run again."""
        self.paused = False
        problem, fit, pace, error = self.problem, self.fit, self._pace, math.inf
        while len(pace) < problem.max_iter:
            if hasty and self._is_in_trouble:
                self.paused = True
                return None
            edge, before, admitted = noise_edge(fit), fit.loss, 0
            if looks := pace.calls_for_an_svd or self._probe.is_spent:
                admitted = self._admit(edge, force=False)
            if (pace.is_quiet and not admitted) or pace.is_stuck:
                if lacks_room(fit.A, fit.rank):  # it would only creep towards interpolation
                    self.at_rest = None
                    return None
                if not self._worth_continuing(self._note_rest()):
                    return None
                self._continuations.append(fit.loss)
                admitted, error = self._admit(edge, force=True), math.inf
            fall = self._step(edge, before)
            error = min(error, _predicted_error(fit) or 1e-300)
            pace.append(
                _Step(admitted, fall, fit.loss / (before or 1), error, len(self._continuations))
            )
            residual = math.sqrt(fit.loss) / problem.b_norm
            yield self._counter.settled(Iterate(fit.X, residual))

            if residual <= problem.tol * min(1, 2 * _spare(fit)) and (exact := self._exact()):
                return exact
            near = residual <= max(problem.tol, NEARLY)
            if (near and looks and not admitted and pace[-1].left > SLOW) or not fit.loss:
                return Candidate(fit.X, fit.residual)
        self._note_rest()
        return None

    @property
    @optional("second_descent", False)
    def was_gaining(self) -> bool:
        """Whether it has paused before coming to rest, or with its pushes paying."""
        rest = _predicted_error(self.at_rest) if self.at_rest else math.inf
        return self.paused and _predicted_error(self.fit) < rest

    def _exact(self) -> Candidate | None:
        """The fit, if exact without the components that are smaller than its residual."""
        fit = self.fit
        if not (kept := fit.gain * fit.sigma**2 > fit.loss).all():
            (fit := fit.branch()).keep(kept)
        found = Candidate(fit.X, fit.residual, exact=True)
        passes = ends_in_gap(self.problem, found, fit.sigma) and is_exact(self.problem, found)
        return found if passes else None

    @property
    def _depth(self) -> float:
        """The threshold over the edge. Once a push has worked, the edge can be trusted again."""
        return CONTINUATION ** sum(self.fit.loss >= SWIFT * loss for loss in self._continuations)

    def _admit(self, edge: float, force: bool) -> int:
        fit, edge = self.fit, edge * self._depth
        u, s, v = newcomers(fit, self._probe, edge, LOOK_SWEEPS, force)
        self._counter.owed += LOOK_SWEEPS
        if len(s):
            less_noise = np.maximum(s - 0.5 * edge, 0.1 * s)
            fit.admit(u, less_noise / fit.gain, v)
            # So many more components like the last would make up the loss that is left.
            self._probe.discard(len(s), fit.gain * fit.A.lift_gain * fit.loss / s[-1] ** 2)
        return len(s)

    def _step(self, edge: float, loss: float) -> float:
        fit = self.fit
        # A look that the fit took whole is followed by a wider one, and a step would be wasted.
        if self._probe.is_spent or self._swept():
            return 1 - fit.loss / loss
        shrinkage = Shrinkage(min(edge, noise_edge(fit)) * self._depth, 1)
        return fit.descend(shrinkage, bool(self._pace) and fit.has_odd_lines)

    @optional("sweeps", False)
    def _swept(self) -> bool:
        """Whether a sweep has halved the loss. If not, the next waits for a far better fit."""
        fit, (rank, loss) = self.fit, self._sweep_failed
        if not isinstance(fit.A, Sampling) or fit.A.is_small or not fit.rank:
            return False
        if fit.rank <= rank and fit.loss > 0.03 * loss:
            return False
        if not (swept := fit.sweep(len(self._pace) + 1, 0.5)):
            self._sweep_failed = fit.rank, fit.loss
            self._counter.owed += 1
        return swept

    @property
    @optional("pause", False)
    def _is_in_trouble(self) -> bool:
        """Whether it meets heavy tails, where it looks for components, or is slow at a low rank."""
        fit, pace = self.fit, self._pace
        if len(pace) >= PATIENCE // 2 and fit.rank <= CAREFUL_RANK:
            return True
        return self._trims and pace.calls_for_an_svd and has_heavy_tails(fit.residual, fit.b)

    @optional("continuation", False)
    def _worth_continuing(self, at_rest: Fit) -> bool:
        """Whether true components may yet hide below the noise edge."""
        continuations = len(self._continuations)
        # Until most of the data is explained, the rest could be any number of components.
        explained = self.fit.loss < 0.25 * self.problem.b_norm**2
        hopeless = continuations >= 2 and _predicted_error(self.fit) > _predicted_error(at_rest)
        return continuations < CONTINUATIONS and not (
            stands_clear(at_rest) and (explained or hopeless)
        )

    def _note_rest(self) -> Fit:
        """Keep the first fit that came to rest, unless a push has led to a far better one."""
        if not self.at_rest or _predicted_error(self.fit) < SLOW * _predicted_error(self.at_rest):
            self.at_rest = self.fit.branch()
        return self.at_rest


def _spare(fit: Fit) -> float:
    """The share of the samples beyond the unknowns. The error is about the residual over it."""
    return max(1 - fit.A.degrees_of_freedom(fit.rank) / fit.fitted, 0.02)


def _predicted_error(fit: Fit) -> float:
    """Generalised cross-validation: the error on a sample that the fit has not seen."""
    return math.sqrt(fit.loss / fit.fitted) / _spare(fit)

"""The search's quick first start: singular value thresholding at the residual's noise edge.

The noise edge is the largest singular value that the residual would have if it were pure noise.
Components above it are admitted, and it falls as the fit improves. Where the fit comes to rest
too early, a "continuation" lowers the threshold below the edge for a while. `Descent.run` is the
block DESCENT of docs/asvt_auto.md.
"""

import math
from dataclasses import dataclass

import numpy as np

from asvt_bench.auto.ablation import optional
from asvt_bench.auto.factored.fit import MAX_CAREFUL_RANK, Fit, Shrinkage
from asvt_bench.auto.factored.outliers import NO_INDICES, has_heavy_tails
from asvt_bench.auto.factored.probe import Probe, is_rank_resolved, noise_edge
from asvt_bench.auto.search.candidate import PLATEAU_RATIO, Candidate, CandidateSearch, WorkCounter
from asvt_bench.auto.search.exactness import ends_in_gap, meets_tolerance
from asvt_bench.auto.search.rank_changes import PROBE_SWEEPS, find_new_components
from asvt_bench.operators import Operator, Sampling
from asvt_bench.solvers.problem import Iterate
from asvt_bench.solvers.scaling import ScaledProblem

QUIET_FALL = 3e-3  # a step that gains less of the loss has found nothing new
QUIET_STEPS = 3  # after so many such steps in a row, the fit is at rest
SLOW_LOSS_RATIO = 0.6  # a step that leaves more of the loss may lack a component
SWIFT_LOSS_RATIO = 0.1  # a step that leaves less of the loss most likely has all the components
PROBE_INTERVAL = 3  # steps between two looks for components, while the descent is slow
# A fit at rest replaces an earlier one if it has under this share of that one's error.
FAR_BETTER_RATIO = 0.6
CONTINUATION_END = 0.1  # a continuation lasts until the loss has fallen to this share
MAX_CONTINUATIONS = 8  # how often the threshold may be lowered below the edge
CONTINUATION_FACTOR = 0.88  # the factor by which it is lowered each time
PATIENCE_STEPS = 30  # steps allowed for the predicted error to fall by a tenth
# Below this relative residual, slow progress is better left to Gauss-Newton steps.
NEARLY_EXACT_RESIDUAL = 2e-5
KEPT_SWEEP_RATIO = 0.5  # a Kaczmarz sweep is kept if it leaves under this share of the loss
SWEEP_RETRY_RATIO = 0.03  # after one has failed, the next waits for this share of the loss
MIN_SPARE_SHARE = 0.02  # keeps the predicted error finite where no sample is spare


@optional("lacks_room", False)
def lacks_room(A: Operator, rank: int) -> bool:
    """Say whether the rank is high, and one more component would fit any values in these samples.

    Further steps would then be costly, and could prove nothing. A fully observed matrix is exempt.
    """
    is_high_rank_completion = rank > MAX_CAREFUL_RANK and not A.is_complete
    return is_high_rank_completion and A.interpolates(rank + 1)


@dataclass(frozen=True, kw_only=True)
class _Step:
    """What one step of the descent achieved."""

    n_admitted: int
    """The number of components that it added."""
    fall: float
    """The fall of the objective, as a share of the loss."""
    loss_ratio: float
    """The loss after the step, over the loss before it."""
    least_error: float
    """The least error that has been predicted since the last continuation."""
    n_continuations: int
    """The number of continuations so far."""


def _is_quiet(steps: list[_Step]) -> bool:
    """Say whether the last few steps have gained almost nothing, and admitted no component."""
    if len(steps) < QUIET_STEPS:
        return False
    return all(step.fall < QUIET_FALL and not step.n_admitted for step in steps[-QUIET_STEPS:])


def _is_stuck(steps: list[_Step]) -> bool:
    """Say whether the last `PATIENCE_STEPS` had no continuation, and hardly lowered the error."""
    if len(steps) <= PATIENCE_STEPS:
        return False
    earlier, last = steps[-1 - PATIENCE_STEPS], steps[-1]
    if last.n_continuations != earlier.n_continuations:
        return False
    return PLATEAU_RATIO < last.least_error / earlier.least_error <= 1


def _should_probe(steps: list[_Step]) -> bool:
    """Say whether the next step should first look for new components in the residual."""
    if not steps or _is_quiet(steps):
        return True
    last = steps[-1]
    # The second step looks too, since one probe from a cold start can miss.
    may_find_more = last.n_admitted > 0 or len(steps) == 1
    if may_find_more and last.loss_ratio > SWIFT_LOSS_RATIO:
        return True
    return last.loss_ratio > SLOW_LOSS_RATIO and len(steps) % PROBE_INTERVAL == 0


class Descent:
    """A descent from zero, which can be paused and resumed.

    It leaves no outliers out. `robust` only lets it pause when it meets heavy tails.

    Attributes:
        fit: The present fit.
        fit_at_rest: The fit at which nothing stood above the noise edge, if it came to that.
        is_paused: Whether the last `run` paused, so that another would go on from there.
    """

    def __init__(self, balanced: ScaledProblem, *, robust: bool) -> None:
        problem = balanced.problem
        self.problem = problem
        self._balanced = balanced
        self.fit = Fit(problem.A, problem.b, NO_INDICES)
        self.fit_at_rest: Fit | None = None
        self.is_paused = False
        self._robust = robust
        self._counter = WorkCounter()
        self._probe = Probe(self.fit)
        self._steps: list[_Step] = []
        self._losses_at_continuations: list[float] = []
        self._rank_at_failed_sweep = 0
        self._loss_at_failed_sweep = 0.0

    def run(self, *, may_pause: bool = False) -> CandidateSearch:
        """Descend, and return the fit if it comes near `tol`. Otherwise return None.

        Each step may first add the residual's components that stand above the threshold, and then
        improves the factors. With `may_pause`, it also returns None when it is slow or meets heavy
        tails. `is_paused` is then set, and another call goes on from there.
        """
        self.is_paused = False
        problem, fit, steps = self.problem, self.fit, self._steps
        least_error = math.inf
        while len(steps) < problem.max_iter:
            if may_pause and self._is_in_trouble():
                self.is_paused = True
                return None
            edge = noise_edge(fit)
            loss_before = fit.loss
            probes = _should_probe(steps) or self._probe.is_exhausted
            n_admitted = self._admit_components(edge, force=False) if probes else 0

            is_at_rest = _is_quiet(steps) and not n_admitted
            if is_at_rest or _is_stuck(steps):
                if not self._lower_threshold():
                    return None
                n_admitted = self._admit_components(edge, force=True)
                least_error = math.inf

            fall = self._take_step(edge, loss_before)
            error = _predicted_error(fit)
            least_error = min(least_error, 1e-300 if error == 0 else error)
            step = _Step(
                n_admitted=n_admitted,
                fall=fall,
                loss_ratio=fit.loss / loss_before if loss_before else fit.loss,
                least_error=least_error,
                n_continuations=len(self._losses_at_continuations),
            )
            steps.append(step)
            residual = math.sqrt(fit.loss) / problem.b_norm
            yield self._counter.attach_pending_steps(Iterate(fit.X, residual))

            is_only_creeping = probes and not n_admitted and step.loss_ratio > SLOW_LOSS_RATIO
            finished = self._finished_fit(residual, is_only_creeping=is_only_creeping)
            if finished is not None:
                return finished
        self._record_rest()
        return None

    @optional("second_descent", False)
    def was_gaining(self) -> bool:
        """Say whether it is paused, and going on may still improve the fit.

        That is so if it has not yet come to rest, or predicts better now than it did at rest.
        """
        if not self.is_paused:
            return False
        error_at_rest = math.inf if self.fit_at_rest is None else _predicted_error(self.fit_at_rest)
        return _predicted_error(self.fit) < error_at_rest

    def _admit_components(self, edge: float, *, force: bool) -> int:
        """Add the residual's components above the threshold to the fit, and return their number.

        `force` adds the largest even if it is below the threshold.
        """
        fit = self.fit
        threshold = edge * self._threshold_factor()
        u, s, v = find_new_components(fit, self._probe, threshold, PROBE_SWEEPS, force=force)
        self._counter.pending_steps += PROBE_SWEEPS
        if len(s):
            denoised = np.maximum(s - 0.5 * threshold, 0.1 * s)
            fit.add_components(u, denoised / fit.gain, v)
            # The number of components as large as the weakest new one that the loss could hold.
            n_expected = fit.gain * fit.A.adjoint_gain * fit.loss / s[-1] ** 2
            self._probe.discard(len(s), n_expected)
        return len(s)

    def _take_step(self, edge: float, loss_before: float) -> float:
        """Improve `self.fit` by a Kaczmarz sweep, or else by a conjugate-gradient step.

        `edge` is the noise edge before any component was added. Return the objective's fall, as a
        share of the loss.
        """
        fit = self.fit
        # If all the probe's components were admitted, a wider probe follows, and no step is taken.
        if self._probe.is_exhausted or self._try_sweep():
            return 1 - fit.loss / loss_before
        threshold = min(edge, noise_edge(fit)) * self._threshold_factor()
        concavity = 1
        uses_line_hessians = len(self._steps) > 0 and fit.needs_exact_hessians
        return fit.descend(Shrinkage(threshold, concavity), careful=uses_line_hessians)

    @optional("sweeps", False)
    def _try_sweep(self) -> bool:
        """Try a Kaczmarz sweep, and return whether it has halved the loss and so was kept."""
        fit = self.fit
        suits_sweeps = isinstance(fit.A, Sampling) and not fit.A.is_small
        if not suits_sweeps or fit.rank == 0:
            return False
        is_like_failed_fit = (
            fit.rank <= self._rank_at_failed_sweep
            and fit.loss > SWEEP_RETRY_RATIO * self._loss_at_failed_sweep
        )
        if is_like_failed_fit:
            return False
        if fit.try_sweep(len(self._steps) + 1, KEPT_SWEEP_RATIO):
            return True
        self._rank_at_failed_sweep = fit.rank
        self._loss_at_failed_sweep = fit.loss
        self._counter.pending_steps += 1
        return False

    def _lower_threshold(self) -> bool:
        """Lower the threshold by one more continuation. Return False if it is time to stop instead.

        It is called when the fit has come to rest, and also updates `fit_at_rest`.
        """
        if lacks_room(self.fit.A, self.fit.rank):  # more steps would only interpolate
            self.fit_at_rest = None
            return False
        fit_at_rest = self._record_rest()
        if not self._is_worth_continuing(fit_at_rest):
            return False
        self._losses_at_continuations.append(self.fit.loss)
        return True

    def _threshold_factor(self) -> float:
        """Return the threshold over the noise edge.

        Each continuation lowers it until the loss has fallen far. The edge is then trusted again.
        """
        in_force = [
            loss
            for loss in self._losses_at_continuations
            if self.fit.loss >= CONTINUATION_END * loss
        ]
        return CONTINUATION_FACTOR ** len(in_force)

    @optional("continuation", False)
    def _is_worth_continuing(self, fit_at_rest: Fit) -> bool:
        """Say whether true components may yet hide below the noise edge."""
        n_continuations = len(self._losses_at_continuations)
        if n_continuations >= MAX_CONTINUATIONS:
            return False
        if not is_rank_resolved(fit_at_rest):
            return True
        # Until most of the data is explained, the rest could be any number of components.
        is_explained = self.fit.loss < 0.25 * self.problem.b_norm**2
        has_got_worse = _predicted_error(self.fit) > _predicted_error(fit_at_rest)
        is_hopeless = n_continuations >= 2 and has_got_worse
        return not (is_explained or is_hopeless)

    def _record_rest(self) -> Fit:
        """Keep the first fit that came to rest, or a far better later one, and return it."""
        kept = self.fit_at_rest
        if kept is None or _predicted_error(self.fit) < FAR_BETTER_RATIO * _predicted_error(kept):
            kept = self.fit.duplicate()
        self.fit_at_rest = kept
        return kept

    @optional("pause", False)
    def _is_in_trouble(self) -> bool:
        """Say whether it is slow at a low rank, or is about to probe a heavy-tailed residual."""
        fit = self.fit
        if len(self._steps) >= PATIENCE_STEPS // 2 and fit.rank <= MAX_CAREFUL_RANK:
            return True
        if not self._robust:
            return False
        return _should_probe(self._steps) and self._may_have_outliers()

    def _may_have_outliers(self) -> bool:
        """Say whether the residual has heavy tails, both as balanced and in the data's own units.

        Balancing alone gives heavy tails to plain noise, by magnifying it in the small rows.
        """
        fit, scales = self.fit, self._balanced
        if not has_heavy_tails(fit.residual, fit.b):
            return False
        if not isinstance(fit.A, Sampling):
            return True
        residual = fit.A.pattern.apply_weights(fit.residual, scales.rows, scales.cols, float)
        return has_heavy_tails(residual, fit.b)

    def _finished_fit(self, residual: float, *, is_only_creeping: bool) -> Candidate | None:
        """Return the fit if it is exact, or creeps along near `tol`. Return None to go on.

        `residual` is relative. A creeping descent is slow, although it finds no component to add.
        """
        fit, tol = self.fit, self.problem.tol
        if residual <= tol * min(1, 2 * _spare_share(fit)):
            exact_fit = self._exact_fit()
            if exact_fit is not None:
                return exact_fit
        is_near = residual <= max(tol, NEARLY_EXACT_RESIDUAL)
        if (is_near and is_only_creeping) or fit.loss == 0:
            return Candidate(fit.X, fit.residual)
        return None

    def _exact_fit(self) -> Candidate | None:
        """Drop the components that are smaller than the residual, and return the fit if exact.

        It is exact if its residual meets the tolerance, and is far below its weakest component.
        """
        fit = self.fit
        squared_norms_on_samples = fit.gain * fit.sigma**2  # of each component, as the loss counts
        is_above_residual = squared_norms_on_samples > fit.loss
        if not is_above_residual.all():
            fit = fit.duplicate()
            fit.keep_components(is_above_residual)
        candidate = Candidate(fit.X, fit.residual, is_exact=True)
        if not ends_in_gap(self.problem, candidate, fit.sigma):
            return None
        return candidate if meets_tolerance(self.problem, candidate) else None


def _spare_share(fit: Fit) -> float:
    """Return the share of the samples beyond the unknowns. The error is the residual over it."""
    return max(1 - fit.A.degrees_of_freedom(fit.rank) / fit.fitted_count, MIN_SPARE_SHARE)


def _predicted_error(fit: Fit) -> float:
    """Predict the error on an unseen sample, by generalised cross-validation."""
    return math.sqrt(fit.loss / fit.fitted_count) / _spare_share(fit)

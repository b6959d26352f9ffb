"""Refines any start, even zero, to the likeliest low rank, noise and outliers nearby.

`Refinement.run` is the block REFINE of docs/asvt_auto.md. It takes turns between improving the fit
at its rank (`fixed_rank.py`) and trying another rank (`rank_choice.py`).
"""

from asvt_bench.auto.factored.probe import chance_margin
from asvt_bench.auto.search.candidate import (
    PLATEAU_RATIO,
    Candidate,
    WorkCounter,
    make_candidate,
)
from asvt_bench.auto.search.fixed_rank import FixedRankFitter, Improvement
from asvt_bench.auto.search.rank_choice import EDGE_OVERSHOOT, RankChooser
from asvt_bench.solvers.scaling import ScaledProblem


class Refinement:
    """One refinement of a start.

    The start and the iterates are at the `balanced` scales, which even out the sizes of the rows
    and columns. Those are weighted by their noise on the way, and the fit that is returned is at
    the resulting `scales`. `robust` says whether outliers are looked for and left out.
    """

    def __init__(self, balanced: ScaledProblem, *, robust: bool, counter: WorkCounter) -> None:
        self._fitter = FixedRankFitter(balanced, robust=robust, counter=counter)
        self._chooser = RankChooser(self._fitter)
        # The final residual's largest singular value, over the largest that pure noise would give.
        self._final_prominence = 0.0

    @property
    def scales(self) -> ScaledProblem:
        """The problem, scaled by the noise weights that have been learnt so far."""
        return self._fitter.scales

    def run(self, start: Candidate) -> Improvement:
        """Raise the rank while that predicts better, then cut it while that predicts no worse."""
        fitter, chooser = self._fitter, self._chooser
        fit = make_candidate(fitter.problem, start.X, start.outliers, screen=fitter.robust)
        if not start.is_polished:
            fit = yield from fitter.polish(fitter.refit_if_robust(fit), PLATEAU_RATIO)
        fit = yield from fitter.settle_weights(fit)

        while True:
            wider, prominence = yield from chooser.raise_rank(fit, min_prominence=0)
            if wider is None:
                break
            fit = yield from chooser.add_prominent_components(wider)
        if fit.X.rank:
            fit = yield from fitter.finish_polish(fit)

        while True:
            narrower = yield from chooser.cut_rank(fit)
            if narrower is None:
                break
            fit = yield from fitter.settle_weights(narrower)
            fit = yield from fitter.finish_polish(fit)
            prominence = chooser.measure_prominence(fit)

        self._final_prominence = prominence
        return fitter.drop_slight_outliers(fit)

    @property
    def is_white(self) -> bool:
        """Whether no singular value of the final residual stands above what noise would give."""
        return self._final_prominence < EDGE_OVERSHOOT * chance_margin(self.scales.problem.A)

    def is_resolved(self, final_fit: Candidate) -> bool:
        """Say whether the fit that `run` returned leaves only Gaussian noise below a clear gap."""
        return self._chooser.leaves_only_noise(final_fit, self._final_prominence)

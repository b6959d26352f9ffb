"""What a refinement says of its residual is true of the fit that it returns."""

from dataclasses import replace

import numpy as np
import pytest
from helpers import low_rank

from asvt_bench.auto.search.candidate import Candidate, WorkCounter
from asvt_bench.auto.search.rank_choice import RankChooser
from asvt_bench.auto.search.refinement import Refinement
from asvt_bench.linalg.lowrank import LowRank
from asvt_bench.operators import Sampling
from asvt_bench.solvers.problem import Problem
from asvt_bench.solvers.scaling import ScaledProblem


@pytest.mark.parametrize(("rank", "is_white"), [(4, True), (1, False)])
def test_a_fit_that_is_cut_down_is_judged_on_its_own_residual(rank, is_white, monkeypatch):
    _, data = low_rank(120, 100, 4, 0.5)
    A, b = Sampling.from_dense(data + 0.01 * np.random.default_rng(0).standard_normal(data.shape))
    problem = Problem(A, b, unit=1.0, tol=2e-4, max_iter=1000)

    def force_cut(self, fit):
        if fit.X.rank <= rank:
            return None
        X = LowRank(fit.X.left[:, :rank], fit.X.right[:, :rank])
        return (yield from self._fitter.polish(replace(fit, X=X)))

    monkeypatch.setattr(RankChooser, "cut_rank", force_cut)
    counter = WorkCounter()
    refinement = Refinement(ScaledProblem.from_unscaled(problem), robust=False, counter=counter)
    fit = counter.run_silently(refinement.run(Candidate.zero(problem)))
    assert fit.X.rank == rank
    assert refinement.is_white == is_white

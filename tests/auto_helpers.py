"""What the tests of `asvt_auto` share: marks for slow cases, and ways to solve and to score."""

import numpy as np
import pytest

from asvt_bench.problems.synthetic import generate
from asvt_bench.solvers.registry import SOLVERS


def slow(*values):
    """Make a parameter set that runs only with --thorough."""
    return pytest.param(*values, marks=pytest.mark.slow)


def seeds(count, quick=1):
    """List the seeds below `count`. All but the first `quick` run only with --thorough."""
    return [seed if seed < quick else slow(seed) for seed in range(count)]


def solve_spec(spec, seed, solver="asvt_auto", **options):
    """Generate a problem and solve it. Return the instance and the solver's outcome."""
    instance = generate(spec, seed)
    outcome, _ = SOLVERS[solver].solve(instance.A, instance.b, options)
    return instance, outcome


def relative_error(X, instance):
    return X.distance(instance.truth) / instance.truth.norm()


def add_outliers(values, is_outlier, rng):
    """Add errors of a random sign, and a size from 5 to 15, to the marked entries."""
    signs = rng.choice([-1, 1], values.shape)
    errors = signs * rng.uniform(5, 15, values.shape)
    return values + np.where(is_outlier, errors, 0)

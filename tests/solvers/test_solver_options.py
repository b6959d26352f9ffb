"""A bad option or a bad problem is refused, with its cause, before anything is solved."""

import subprocess
import sys

import numpy as np
import pytest
from helpers import low_rank
from scipy.sparse.linalg import LinearOperator

from asvt_bench import InputError, complete, recover


@pytest.mark.parametrize(
    ("solver", "options", "cause"),
    [
        ("asvtt", {}, "did you mean 'asvt'"),
        ("NITH", {}, "did you mean 'niht'"),
        ("svt", {"taus": 1}, "did you mean 'tau'"),
        ("asvt_auto", {"max_iter": 2.5}, "max_iter must be a whole number"),
        ("asvt_auto", {"tol": "small"}, "tol must be"),
        ("asvt_auto", {"scaled": False}, "always scales"),
        ("asvt", {"step": [1, -1]}, "step must be a positive number"),
        ("asvt", {"b": 1, "start": 1}, "only one"),
        ("asvt", {"structure": "psd"}, "structure"),
        ("svt", {"scaled": "yes"}, "true or false"),
        ("rgnmr", {"rank": 1, "bound": 1}, "bound must be"),
        ("pcp", {"growth": 0.5}, "growth must be at least 1"),
        ("varpro", {}, "must be told the rank"),
        ("fiht", {"rank": 2}, "needs structure='hankel'"),
    ],
)
def test_bad_options_are_named(solver, options, cause):
    _, data = low_rank(10, 10, 1, 0.8)
    with pytest.raises(InputError, match=cause):
        complete(data, solver, **options)


@pytest.mark.parametrize(
    ("A", "b", "shape", "cause"),
    [
        (np.ones((3, 5)), np.ones(3), (2, 3), "5 columns"),
        (np.ones((3, 6)), np.ones(4), (2, 3), "3 rows"),
        (np.ones((3, 6)), [1, np.inf, 1], (2, 3), "finite"),
        (np.zeros((3, 6)), np.ones(3), (2, 3), "all zeros"),
        (np.full((3, 6), np.nan), np.ones(3), (2, 3), "NaN"),
        (LinearOperator((3, 6), lambda x: x[:3]), np.ones(3), (2, 3), "rmatvec"),
        (np.ones((3, 6)), np.ones(3), 6, "shape must be"),
    ],
)
def test_bad_affine_problems_are_named(A, b, shape, cause):
    with pytest.raises(InputError, match=cause):
        recover(A, b, shape)


def test_our_solver_is_imported_only_when_used_and_then_knows_its_mechanisms():
    script = """
import sys
from asvt_bench.solvers.registry import SOLVERS

SOLVERS["asvt"].check_options({"a": 0.1}, None)
print("asvt_bench.auto" in sys.modules)
SOLVERS["asvt_auto"].check_options({"without": ["work_limits"]}, None)
"""
    process = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert process.stdout == "False\n"
    assert "did you mean 'work_limit'" in process.stderr

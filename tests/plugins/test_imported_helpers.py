"""A user's solver gets the modules that lie beside it, as they are when it runs."""

from pathlib import Path

import pytest
from helpers import NO_FIGURES, untimed_rows, write_files

TINY_RUN = ["size=20", "rank=1", "ratio=0.9", "out=run", NO_FIGURES]


def read_multiples():
    """Read the c of each solver that returned c times the data, whose residual is c - 1."""
    return (untimed_rows("run")["residual"] + 1).round(6).tolist()


def test_each_solver_gets_its_own_helpers_and_its_own_options(cli):
    signature = "def solve(A, b, eps, precision, extra=0):\n"
    result = "    return (FACTOR + eps + precision + extra) * A.adjoint(b)"
    options = "\noptions: {eps: 1, precision: 2}"
    write_files(
        {
            "one/s.py": signature + "    from utils import FACTOR\n" + result,
            "one/utils.py": "FACTOR = 0",
            "one/a.yaml": "function: s.solve" + options,
            "résumé/pkg/__init__.py": "from .s import solve",
            "résumé/pkg/s.py": "from .relay import FACTOR\n" + signature + result,
            "résumé/pkg/relay.py": "from utils import FACTOR",
            "résumé/utils.py": "FACTOR = 10",
            "résumé/b.yaml": "function: pkg.solve" + options,
        }
    )
    cli(*TINY_RUN, "solvers=one/a.yaml", "also=résumé/b.yaml", "solver.b.extra=100")
    assert read_multiples() == [0 + 1 + 2, 10 + 1 + 2 + 100]


@pytest.mark.slow
def test_editing_a_helper_solves_afresh(cli):
    write_files(
        {
            "s.py": "def solve(A, b):\n    from helper import F\n    return F * A.adjoint(b)",
            "mine.yaml": "function: s.solve",
        }
    )
    for factor in (3, 40):
        Path("helper.py").write_text(f"F = {factor}")
        cli(*TINY_RUN, "solvers=mine.yaml")
        assert read_multiples() == [factor]

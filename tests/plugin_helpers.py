"""What the tests of plug-ins share."""

import pytest

from asvt_bench.harness.trials import Trial


def solve_in_this_process(monkeypatch, *, unless):
    """Make runs with one worker start no process for a user's code, which takes a second each.

    Tests pass `unless=thorough`, so that a thorough run starts those processes, as a user's does.
    """
    if not unless:
        monkeypatch.setattr(Trial, "needs_host", False)


def slow_case(*values):
    """Mark one case of a parametrized test as slow."""
    return pytest.param(*values, marks=pytest.mark.slow)

"""The library shows the progress of a solve only if it is asked to."""

import time

import pytest
from helpers import low_rank

from asvt_bench import complete
from asvt_bench.system import progress


def slow_solver(A, b):
    time.sleep(0.1)
    yield A.adjoint(b)


@pytest.mark.parametrize(("options", "is_shown"), [({}, False), ({"progress": True}, True)])
def test_progress_shows_only_when_asked(monkeypatch, capsys, options, is_shown):
    monkeypatch.setattr(progress, "DELAY", 0.02)
    _, data = low_rank(9, 9, 1, 0.9)
    complete(data, slow_solver, **options)
    assert ("steps" in capsys.readouterr().err) == is_shown

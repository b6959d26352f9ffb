"""`rerun` solves a stored run afresh, and says what differs from it."""

import json
from pathlib import Path

import pandas as pd
import pytest
from helpers import NO_FIGURES, untimed_rows, write_files

SOLVER = """def solve(A, b):
    with open("calls", "a") as calls:
        calls.write("x")
    return {gain} * A.adjoint(b)
"""


def test_a_rerun_names_a_library_of_another_version(cli):
    cli("size=20", "solvers=asvt", "sweep.rank=[1,2]", "out=old", NO_FIGURES)
    provenance_file = Path("old/provenance.json")
    provenance = json.loads(provenance_file.read_text())
    provenance["versions"]["numpy"] = "0.1"
    provenance_file.write_text(json.dumps(provenance))
    messages = cli("rerun", "old", "out=new").err
    assert "numpy: 0.1, now" in messages
    assert "2 of the 2 stored rows" in messages
    assert "choose another out" in cli("rerun", "old", "out=old", status=2).err


@pytest.mark.slow
def test_a_rerun_solves_a_users_solver_afresh_and_notices_an_edit(cli):
    write_files({"mine.py": SOLVER.format(gain=1), "mine.yaml": "function: mine.solve\nwarm_up: 0"})
    cli("size=40", "solvers=[asvt,mine.yaml]", "sweep.rank=[1,2]", "out=old", NO_FIGURES)
    messages = cli("rerun", "old", "out=same").err
    assert "are the stored run's" in messages
    assert "4 of the 4 stored rows" in messages
    assert Path("calls").read_text() == "xxxx"
    pd.testing.assert_frame_equal(untimed_rows("old"), untimed_rows("same"))

    write_files({"mine.py": SOLVER.format(gain=20)})
    messages = cli("rerun", "old", "out=new").err
    assert "solver mine: edited" in messages
    assert "2 of the 4" in messages
    assert "These differ: mine 2" in messages

"""The experiment `real_data` sets solvers against plain peers, and sums up by the best peer."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import write_files

from asvt_bench.experiments import real_data


@pytest.mark.slow
def test_it_runs_with_peers_and_a_users_solver(cli):
    write_files(
        {"m.py": "def solve(A, b):\n    return A.adjoint(b)", "mine.yaml": "function: m.solve"}
    )
    cases = ["data=[cars,petrol]", "holes=random", "trials=1"]
    entrants = ["peers=[column_means,knn,two_way]", "also=mine.yaml"]
    cli("experiment=real_data", *cases, *entrants, "jobs=1", "out=run")
    errors = pd.read_csv("run/trials.csv").pivot(index="solver", columns="data", values="re")
    assert (errors.loc["asvt_auto"] < 0.8 * errors.loc["column_means"]).all()
    assert errors.idxmax().to_dict() == {"cars": "mine", "petrol": "mine"}
    assert Path("run/calibration.png").exists()


def test_the_headline_is_against_the_best_peer_of_each_case():
    errors = {
        "asvt_auto": {"cars": 1, "wine": 1},
        "knn": {"cars": 0.5, "wine": 8},
        "iterative": {"cars": 2, "wine": 1},
        "column_means": {"cars": 9, "wine": 9},
    }
    summary = pd.DataFrame(
        {"kind": "table", "data": data, "holes": "random", "solver": solver, "re": error}
        for solver, error_by_data in errors.items()
        for data, error in error_by_data.items()
    )
    summary["claimed"] = np.nan
    summary["coverage_0.9"] = np.nan
    section = real_data.present({"trials": 1}, {"real_data": summary})
    headline = section.tables[0].cells.iloc[0]
    assert headline.tolist()[2:7] == ["1.414", "2.00", "0, 1, 1", "iterative", "0.707"]

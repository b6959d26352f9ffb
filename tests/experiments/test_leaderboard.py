"""The harness runs what it was given, and its verdicts and rankings follow the rows."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import UNDRAWN, command, error, untimed_rows, write_files

from asvt_bench.experiments import real_data
from asvt_bench.experiments.phase_transition import cells_of, picture
from asvt_bench.impute.datasets.peers import PEERS

TINY = "size=20", "rank=1", "ratio=0.9", "out=run", UNDRAWN


def test_the_board_marks_told_ranks_and_keeps_a_set_max_iter(cli):
    write_files(
        {
            "m.py": "def solve(A, b, rank):\n    assert rank == 2\n    return A.adjoint(b)",
            "mine.yaml": "function: m.solve\nneeds_rank: true",
        }
    )
    keys = "size=60", "rank=2", "trials=1", "jobs=1", "family=[block,typos]", "time_limit=20"
    keys += ("solver.svt.max_iter=150",)
    printed = cli(
        "experiment=leaderboard", *keys, "solvers=[asvt_auto,svt]", "also=mine.yaml", "out=run"
    )
    rows = pd.read_csv("run/trials.csv")
    assert rows.groupby("family").size().tolist() == [3, 3]
    assert "failed" not in set(rows["status"])
    assert rows.query("solver == 'svt'")["iterations"].max() == 150
    assert pd.read_csv("run/cells.csv").query("solver == 'asvt_auto'")["recovered"].tolist() == [
        1,
        1,
    ]
    assert printed.out.index("asvt_auto (ours)") < printed.out.index("mine (told the rank)")


def test_a_problem_that_a_solver_cannot_take_is_skipped_with_the_reason(cli):
    cli(
        "experiment=affine",
        "size=6",
        "rank=1",
        "factors=1.5",
        "trials=1",
        "jobs=1",
        "solvers=[matrix_irls,niht]",
        "out=run",
    )
    rows = pd.read_csv("run/trials.csv")
    assert rows["status"][0] == "skipped" != rows["status"][1]
    assert "only sampled entries" in rows["error"][0]


def test_each_solver_gets_its_own_helpers_and_its_own_options(cli):
    body = (
        "def solve(A, b, eps, precision, extra=0):\n    {}\n"
        "    return (FACTOR + eps + precision + extra) * A.adjoint(b)"
    )
    options = "\noptions: {eps: 1, precision: 2}"
    write_files(
        {
            "one/s.py": body.format("from utils import FACTOR"),
            "one/utils.py": "FACTOR = 0",
            "one/a.yaml": "function: s.solve" + options,
            "résumé/pkg/__init__.py": "from .s import solve",
            "résumé/pkg/s.py": "from .relay import FACTOR\n" + body.format("pass"),
            "résumé/pkg/relay.py": "from utils import FACTOR",
            "résumé/utils.py": "FACTOR = 10",
            "résumé/b.yaml": "function: pkg.solve" + options,
        }
    )
    cli(*TINY, "solvers=one/a.yaml", "also=résumé/b.yaml", "solver.b.extra=100")
    assert untimed_rows("run")["residual"].round(6).tolist() == [2, 112]


def test_editing_a_helper_solves_afresh(tmp_path):
    (tmp_path / "s.py").write_text(
        "def solve(A, b):\n    from helper import F\n    return F * A.adjoint(b)"
    )
    (tmp_path / "mine.yaml").write_text("function: s.solve")
    for factor in (3, 40):
        (tmp_path / "helper.py").write_text(f"F = {factor}")
        command(*TINY, "solvers=mine.yaml", cwd=tmp_path, check=True)
        assert round(untimed_rows(tmp_path / "run")["residual"][0], 6) == factor - 1


def test_no_verdict_comes_from_settings_that_do_not_test_its_claim(cli):
    keys = "size=500", "rank=10", "a_values=0.06", "start_values=0.7", "trials=1", "jobs=1"
    cli("experiment=errata", *keys, "target=0.3", "out=run", UNDRAWN)
    cli("report", "run")
    page = Path("run/index.html").read_text()
    assert "not tested" in page
    assert ">holds" not in page
    assert ">does not hold" not in page


def test_only_the_corner_below_rank_1_stays_empty():
    cells = cells_of({"size": 80, "grid": 20})
    image = picture(
        cells.assign(trials=cells["rank"].notna().astype(int), successes=0), (80, 80), 20
    )
    middles = (np.arange(len(image)) + 0.5) / len(image)
    np.testing.assert_array_equal(np.isnan(image), np.outer(middles, middles) * 6400 < 159)


def test_real_data_runs_with_peers_and_a_users_solver(cli):
    write_files(
        {"m.py": "def solve(A, b):\n    return A.adjoint(b)", "mine.yaml": "function: m.solve"}
    )
    keys = (
        "data=[cars,petrol]",
        "holes=random",
        "peers=[column_means,knn,two_way]",
        "trials=1",
        "jobs=1",
    )
    cli("experiment=real_data", *keys, "also=mine.yaml", "out=run")
    errors = pd.read_csv("run/trials.csv").pivot(index="solver", columns="data", values="re")
    assert (errors.loc["asvt_auto"] < 0.8 * errors.loc["column_means"]).all()
    assert errors.idxmax().tolist() == ["mine"] * 2
    assert Path("run/calibration.png").exists()


def planar_distances():
    points = np.random.default_rng(0).random((25, 2))
    return np.linalg.norm(points[:, None] - points, axis=2)


@pytest.mark.parametrize(
    ("peer", "truth"),
    [
        ("two_way_interpolation", np.outer(np.arange(1.0, 21), np.arange(3.0, 18) ** 2)),
        ("interpolation_2d", np.add.outer(np.arange(20.0), 3 * np.arange(15.0))),
        ("symmetric", planar_distances()),
    ],
)
def test_a_peer_is_exact_on_the_data_that_it_is_made_for(peer, truth):
    hidden = np.pad(np.random.default_rng(1).random(np.subtract(truth.shape, 2)) < 0.5, 1)
    fills = PEERS[peer].fills(np.where(hidden, np.nan, truth), None)
    assert min(error(fill[hidden], truth[hidden]) for fill in fills) < 1e-5


def test_the_headline_is_against_the_best_peer_of_each_case():
    errors = {"asvt_auto": [1, 1], "knn": [0.5, 8], "iterative": [2, 1], "column_means": [9, 9]}
    table = pd.DataFrame(
        {"kind": "table", "data": data, "holes": "random", "solver": solver, "re": error}
        for solver, both in errors.items()
        for data, error in zip(("cars", "wine"), both, strict=True)
    ).assign(claimed=np.nan, **{"coverage_0.9": np.nan})
    overview = real_data.present({"trials": 1}, {"real_data": table}).tables[0].cells.iloc[0]
    assert overview.tolist()[2:7] == ["1.414", "2.00", "0, 1, 1", "iterative", "0.707"]

import json
import re
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import REPO, UNDRAWN, untimed_rows

from asvt_bench.experiments.phase_transition import cells_of
from asvt_bench.harness.journal import Journal
from asvt_bench.problems.synthetic import distinct_sorted
from asvt_bench.report.transition import halfway

SMALL = "size=60", "rank=2"


def test_a_single_run_leaves_rows_config_provenance_and_a_plot(cli):
    printed = cli(*SMALL)
    (folder,) = Path("outputs").iterdir()
    rows = pd.read_csv(folder / "trials.csv")
    fixed = "solver n1 n2 rank ratio trial seed iterations re residual found_rank status seconds"
    assert set(fixed.split()) <= set(rows)
    assert rows["ratio"].tolist() == pytest.approx([6 * 2 * 118 / 3600] * 3)
    assert rows["seed"].nunique() == 1
    assert "asvt_auto (ours)" in printed.out
    assert "Saved in" in printed.err
    assert json.loads((folder / "provenance.json").read_text())["format_version"] == 1
    assert (folder / "convergence.png").read_bytes().startswith(b"\x89PNG")
    assert (folder / "convergence.pdf").read_bytes().startswith(b"%PDF")


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("size=10 rank=11", "rank 11 is above"),
        ("ratio=0", "ratio must be a number in (0, 1]"),
        ("ratio=1.5", "ratio must be a number in (0, 1]"),
        ("size=10 rank=1 ratio=1e-5", "nothing"),
        ("sise=10", "did you mean 'size'"),
        ("solvers=[asvtt]", "did you mean 'asvt'"),
        ("solver.svt.taus=1", "did you mean 'tau'"),
        ("solver.svt.tau=-1", "tau must be a positive number"),
        ("solver.srf.decay=0.5", "would be ignored"),
        ("solvers=asvt_auto solver.asvt_auto.rank=2", "must find the rank itself"),
        ("solvers=asvt_auto +solver.asvt_auto.rank=2", "must find the rank itself"),
        ("experiment=tabel1", "did you mean 'table1'"),
        ("figures=pgn", "did you mean 'png'"),
        ("size=big", "size must be a whole number"),
        ("trials=1.5", "trials must be a whole number"),
        ("size=[1,2,3]", "n or [n1,n2]"),
        ("size=10000000 ratio=0.5", "GiB of memory"),
        ("size=1000000 solvers=[srf]", "GiB of memory"),
        ("trials=1000000000", "trials may be at most 100,000"),
        ("jobs=100000", "at most 1,000"),
        ("size=100000000000 ratio=1e-20", "size may be at most"),
        ("experiment=phase_transition grid=100000", "grid may be at most 200"),
        ("experiment=phase_transition grid=200", "2,000,000 solves"),
        ("experiment=phase_transition size=100000", "1,000,000,000 cells"),
        ("experiment=leaderboard size=100000", "100,000,000 cells"),
        ("experiment=leaderboard trials=10000", "2,000,000 solves"),
        ("family=band size=100000", "1,000,000,000 cells"),
        ("-m seed=range(1000000000)", "1,000 jobs"),
        ("-m seed=range(1000) trials=100000", "2,000,000 solves"),
        ("experiment=leaderboard budget=2000", "set time_units"),
        ("experiment=limits dense_cost=1", "set time_units"),
        ("grid=5", "would ignore grid"),
        ("experiment=table1 size=600", "no selected row"),
        ("experiment=alpha_sweep solver.asvt.a=1", "would be ignored"),
        ("size=10,20", "--multirun"),
        ("--multirun size=50,5 rank=10", "rank 10 is above"),
        ("compleet x.csv", "did you mean 'complete'"),
        ("also=absent.yaml", "absent.yaml"),
        ("redraw .", "not the folder"),
        ("report .", "no finished run"),
    ],
)
def test_bad_input_gets_one_message_before_any_work(cli, words, cause):
    printed = cli(*words.split(), status=2)
    assert cause in printed.err
    assert (printed.out, printed.err.count("\n")) == ("", 1)
    assert not list(Path().iterdir())


def test_every_example_in_the_help_is_a_valid_command(cli):
    examples = cli("--help").out.split("Examples\n")[1].split("\n\n")[0].splitlines()
    assert len(examples) >= 3
    for example in examples:
        assert "solvers:" in cli(*example.replace("'", "").split()[1:], "--cfg").out


def test_multirun_gives_each_combination_a_folder(cli):
    cli("--multirun", "size=40,50", "rank=1,2", "solvers=asvt", "out=runs", UNDRAWN)
    rows = pd.concat(map(untimed_rows, sorted(Path("runs").glob("*/"))))
    assert rows[["n1", "rank"]].to_numpy().tolist() == [[40, 1], [40, 2], [50, 1], [50, 2]]


def test_a_trial_does_not_depend_on_its_company_but_on_the_seed(cli):
    cli(*SMALL, "trials=3", "jobs=2", "out=all", UNDRAWN)
    cli(*SMALL, "trials=2", "solvers=svt", "out=few", UNDRAWN)
    cli(*SMALL, "trials=2", "solvers=svt", "seed=1", "out=other", UNDRAWN)
    among = untimed_rows("all").query("solver == 'svt' and trial < 2").reset_index(drop=True)
    pd.testing.assert_frame_equal(among, untimed_rows("few"), check_exact=True, check_dtype=False)
    assert not set(untimed_rows("other")["seed"]) & set(among["seed"])


def test_a_diverged_trial_is_a_row(cli):
    assert "diverged" in cli(*SMALL, "ratio=0.95", "solver.asvt.step=60", "out=run", UNDRAWN).out
    assert untimed_rows("run")["status"].tolist() == ["diverged", "converged", "converged"]


def test_redraw_solves_nothing_and_needs_only_the_summaries(cli, monkeypatch):
    cli("experiment=delta_sweep", *SMALL, "ratio=0.6", "trials=2", "values=[1,1.5]", "out=run")
    drawn = Path("run/by_value.png").read_bytes()
    for name in ("by_value.png", "journal.jsonl", "trials.csv", "history.csv"):
        Path("run", name).unlink()
    monkeypatch.delattr("asvt_bench.harness.runner.Runner")
    cli("redraw", "run")
    assert Path("run/by_value.png").read_bytes() == drawn


def test_figures_can_be_left_to_redraw_and_change_no_row(cli):
    cli(*SMALL, "out=run", UNDRAWN)
    assert not list(Path("run").glob("convergence.p*"))
    assert "Resuming: 3 of 3" in cli(*SMALL, "out=run", "figures=png").err
    assert [path.suffix for path in Path("run").glob("convergence.p*")] == [".png"]
    cli("redraw", "run")
    assert Path("run/convergence.pdf").exists()


def test_the_report_stands_alone_and_its_verdicts_follow_the_data(cli):
    row = "experiment=table1", "size=1000", "rank=10", "trials=1"
    pages = []
    for folder, keys in (("good", []), ("bad", ["solver.asvt.step=1"])):
        cli(*row, *keys, f"out={folder}/table1", UNDRAWN)
        cli("report", folder)
        pages.append(Path(folder, "index.html").read_text())
    verdicts = [re.search(r'verdict \w+">([^<]+)', page)[1] for page in pages]
    assert verdicts == ["holds once the update is corrected", "does not hold"]
    links = re.findall(r'(?:src|href)="(.{1,5})', pages[0])
    assert all(link.startswith(("#", "data:")) for link in links)
    assert "data:image/png" in pages[0]
    cli(*SMALL, "out=good/a_first_by_name", UNDRAWN)
    cli("report", "good")
    contents = re.search("<nav>(.*)</nav>", Path("good/index.html").read_text(), re.DOTALL)[1]
    assert re.findall("<strong>(.*)</strong>", contents) == ["The paper", "Other runs"]


def test_a_folder_of_format_1_opens_whole(cli):
    shutil.copytree(REPO / "tests/stored/format1", "run")
    rows = untimed_rows("run")
    journal = Journal(Path("run/journal.jsonl"), "")
    journal.close()
    assert [record["row"]["re"] for record in journal.records.values()] == pytest.approx(rows["re"])
    assert "asvt_auto (ours)" in cli("redraw", "run").out
    assert pd.read_csv("run/summary.csv")["iterations"].tolist() == rows["iterations"].tolist()
    cli("report", "run")


def test_phase_cells_record_their_true_load_or_that_no_rank_fits():
    cells = cells_of({"size": 80, "grid": 20})
    for cell in cells.itertuples():
        loads = {r: r * (160 - r) / round(cell.ratio * 6400) for r in range(1, 81)}
        fitting = [r for r, load in loads.items() if cell.row < 20 * load <= cell.row + 1]
        assert pd.isna(cell.rank) == (not fitting)
        if fitting:
            assert cell.rank in fitting
            assert cell.dr_over_m == pytest.approx(loads[cell.rank])


def test_the_halfway_band_covers_a_known_midpoint():
    rng, x = np.random.default_rng(0), np.linspace(0.025, 0.975, 20)
    rates = 1 / (1 + np.exp((x - 0.6) / 0.04))
    fits = [halfway(x, rng.binomial(20, rates), [20] * 20, rising=False) for _ in range(100)]
    assert 88 <= sum(low <= 0.6 <= high for _, low, high in fits) < 100


def test_samples_are_distinct_and_uniform():
    rng = np.random.default_rng(0)
    draws = np.array([distinct_sorted(rng, 50, 10) for _ in range(4000)])
    assert (np.diff(draws) > 0).all()
    assert np.bincount(draws.ravel()) == pytest.approx([800] * 50, abs=100)

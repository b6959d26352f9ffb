"""The manual's examples run, its links lead somewhere, and its reference follows the code."""

import dataclasses
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest
import yaml
from helpers import INPUTS, REPO
from languages import needs_program

import asvt_bench
from asvt_bench.report.citing import read_entries
from asvt_bench.runs.stored import Run
from asvt_bench.solvers.registry import SOLVERS

PAGES = {page.name: page for page in (REPO / "README.md", *sorted(REPO.glob("docs/*.md")))}
TESTED_ELSEWHERE = {"own_solver.md"}  # the tests of plug-ins run its examples
SLOW = pytest.mark.slow
PYTHON_MARKS = {"experiments.md": [SLOW]}
COMMAND_MARKS = {
    "boards.md": [SLOW],
    "experiments.md": [SLOW],
    "other_languages.md": [SLOW, needs_program("octave-cli"), needs_program("Rscript")],
    "rivals.md": [SLOW],
    "running.md": [SLOW],
}
# The files that the manual's commands name, and the stored inputs that stand in for them.
STAND_IN_FILES = {
    "data.csv": "grid.csv",
    "sensors.csv": "outage.csv",
    "countries.csv": "countries.csv",
}
# As written, some commands take minutes. These keys replace theirs.
SMALLER_EXPERIMENTS = {
    "experiment=leaderboard": {"size": 40, "rank": 2, "time_units": 20, "more_time": 1},
    "experiment=phase_transition": {"size": 20, "grid": 3},
    "experiment=few_samples": {"size": 100, "rank": 2},
}
SMALLER_DEFAULT_PROBLEM = {"size": 60, "rank": 2}  # for a command with no experiment and no size


def find_code_blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", PAGES[page].read_text(), re.DOTALL)


def list_pages_with_code(language, marks):
    """List the pages with examples in a language as test cases, each with its `marks`."""
    return [
        pytest.param(page, marks=marks.get(page, ()))
        for page in PAGES
        if page not in TESTED_ELSEWHERE and find_code_blocks(page, language)
    ]


@pytest.mark.parametrize("page", list_pages_with_code("python", PYTHON_MARKS))
def test_the_python_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    scope = {"__name__": "__main__", "data": [[1, 2, 3], [2, None, 6], [3, 6, 9]]}
    for block in find_code_blocks(page, "python"):
        exec(block, scope)
    for value in scope.values():
        if isinstance(value, Run):
            assert "failed" not in set(value.trials["status"])
    for folder in tmp_path.glob("outputs/*/"):
        assert asvt_bench.load(folder).trials["recovered"].any()


def shorten_run(words):
    """Change a run's arguments to one trial, and to small problems where they would be costly."""
    overrides = {"trials": 1}
    if not any(word.startswith(("experiment=", "size=", "sweep=[")) for word in words):
        overrides |= SMALLER_DEFAULT_PROBLEM
    for word in words:
        overrides |= SMALLER_EXPERIMENTS.get(word, {})
    kept = [word for word in words if word.partition("=")[0] not in overrides]
    return kept + [f"{key}={value}" for key, value in overrides.items()]


def write_users_files():
    """Write the files that the manual supposes its reader to have, into the current folder."""
    for name, stored_name in STAND_IN_FILES.items():
        shutil.copy(INPUTS / stored_name, name)
    records = [f"u{i},{2000 + j},{(i + 1) * (j + 2)}" for i in range(9) for j in range(8)]
    del records[3::7]
    Path("panel.csv").write_text("\n".join(["id,year,y", *records]))
    Path("ratings.csv").write_text("\n".join(["user,item,rating", *records]))
    Path("wanted.csv").write_text("user,item\nu0,2003\n")


def check_command(line, cli):
    """Run one shell command from the manual.

    `.ci/run` runs the make targets and the example paper, so here they are only looked up.
    """
    program, *words = shlex.split(line, comments=True)
    if program == "make":
        subprocess.run(["make", "-n", "-C", REPO, *words], check=True, capture_output=True)
    elif program == "source":
        assert words == [".venv/bin/activate"]
    elif program == "python" and words[:2] == ["-m", "asvt_bench"]:
        cli(*shorten_run(words[2:]))
    elif program == "python":
        assert (REPO / words[0]).exists()
    elif "examples/paper" in words:
        cli(*words, "--cfg")
    elif "=" in words[0] or words[0].startswith("-"):
        cli(*shorten_run(words))
    else:  # a subcommand, such as `complete`
        cli(*words)


@pytest.mark.parametrize("page", list_pages_with_code("sh", COMMAND_MARKS))
def test_the_commands_run(page, cli):
    shutil.copytree(REPO / "examples", "examples")
    write_users_files()
    for block in find_code_blocks(page, "csv"):
        Path("table.csv").write_text(block)
    for block in find_code_blocks(page, "sh"):
        for line in block.splitlines():
            check_command(line, cli)
            Path("filled.csv").unlink(missing_ok=True)  # the next command may write it again
    for trials_file in Path().rglob("trials.csv"):
        assert "failed" not in set(pd.read_csv(trials_file)["status"]), trials_file


def list_anchors(path):
    """List the anchors of a Markdown file's headings."""
    headings = re.findall(r"^#+ (.*)", path.read_text(), re.MULTILINE)
    return [re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings]


@pytest.mark.parametrize("page", PAGES)
def test_the_links_lead_somewhere(page):
    local_links = re.findall(r'(?:\]\(|src=")(?!https:)([^)"]+)', PAGES[page].read_text())
    for link in local_links:
        path, _, anchor = link.partition("#")
        target = PAGES[page].parent / path if path else PAGES[page]
        assert target.exists(), link
        if anchor:
            assert anchor in list_anchors(target), link


def read_reference_table(heading):
    """Map each name in the first column of a table in reference.md to the rest of its row."""
    text_after_heading = PAGES["reference.md"].read_text().split(f"# {heading}\n")[1]
    table = text_after_heading.split("\n#")[0]
    rows = {}
    for first_cell, other_cells in re.findall(r"^\| (`.*?) \|(.*)$", table, re.MULTILINE):
        for name in re.findall(r"`(\w+)", first_cell):
            rows[name] = other_cells
    return rows


def list_public_members(dataclass):
    members = set(dir(dataclass)) | {field.name for field in dataclasses.fields(dataclass)}
    return {name for name in members if not name.startswith("_")}


def test_the_reference_has_the_public_names():
    assert read_reference_table("Python names").keys() == {*asvt_bench.__all__, "LowRankImputer"}
    assert read_reference_table("`Result`").keys() == list_public_members(asvt_bench.Result)
    internal_members = {"section", "open"}
    assert read_reference_table("`Run`").keys() == list_public_members(Run) - internal_members


def test_the_reference_has_each_solver_and_its_options():
    common_options = {"tol", "max_iter", "eps", "precision", "scaled"}
    rows = read_reference_table("Solvers and options")
    rows["asvt_printed"] = rows["asvt"]
    assert rows.keys() == SOLVERS.keys()
    for name, solver in SOLVERS.items():
        options_cell = rows[name].split("|")[1]
        documented = set(re.findall(r"`(\w+)`", options_cell))
        expected = set(solver.option_names()) - common_options
        if solver.is_specialist:
            expected.discard("structure")
        assert documented == expected, name


def test_the_reference_has_the_config_keys():
    keys = {"experiment"}
    for path in [REPO / "conf/config.yaml", *REPO.glob("conf/experiment/*.yaml")]:
        keys.update(yaml.safe_load(path.read_text()))
    assert read_reference_table("Config keys").keys() == keys - {"defaults", "hydra"}


def test_each_solver_has_a_paper():
    keywords = {keyword for keywords in read_entries().values() for keyword in keywords}
    assert keywords >= SOLVERS.keys()


def test_each_paper_is_in_the_bibliography():
    bibliography = PAGES["bibliography.md"].read_text()
    papers = list(read_entries())[1:]  # the first entry is this software
    for entry in papers:
        title = re.search(r" title = (.*),", entry)[1]
        assert re.sub("[{}]", "", title) in bibliography


def test_the_citation_file_has_this_version():
    citation = yaml.safe_load((REPO / "CITATION.cff").read_text())
    assert citation["version"] == asvt_bench.__version__


@pytest.mark.parametrize("keys", [{"sweep": None, "rank": 1}, {"sweep": {"rank": [1, 2]}}])
def test_a_run_cites_what_it_used(keys, tmp_path):
    solvers = ["niht", {"base": "svt", "name": "bolder"}]
    run = asvt_bench.run(solvers=solvers, out=tmp_path, size=20, figures=None, **keys)
    references = (run.folder / "references.bib").read_text()
    assert re.findall(r"@\w+\{(\w+)", references) == ["asvt_bench", "cai2010", "tanner2013"]


def test_a_run_cites_its_data(tmp_path):
    keys = {"data": "wine", "holes": "random", "peers": "knn", "trials": 1, "jobs": 1}
    asvt_bench.run("real_data", out=tmp_path, figures=None, **keys)
    assert "Forina" in (tmp_path / "references.bib").read_text()


@pytest.fixture
def wrong_python(tmp_path):
    """Create an environment in `venv`, whose Python fails the Makefile's check of its version."""
    python = tmp_path / "venv/bin/python"
    python.parent.mkdir(parents=True)
    python.write_text("#!/bin/sh\nexit 1\n")
    python.chmod(0o755)
    (tmp_path / "venv/pyvenv.cfg").touch()
    return python


def run_make_setup(venv, python):
    """Run `make setup` with a pip that installs nothing, and return its standard error."""
    words = ["make", "-C", REPO, "setup", f"VENV={venv}", "PIP=false", f"PYTHON={python}"]
    return subprocess.run(words, capture_output=True, text=True).stderr


def test_make_refuses_a_python_of_the_wrong_version(tmp_path, wrong_python):
    assert "needs Python 3.11 to 3.14" in run_make_setup(tmp_path / "venv", wrong_python)
    assert not (tmp_path / "venv/bin/pip").exists()
    assert list(tmp_path.glob("venv-old-*/bin/python")) == []


@SLOW
@pytest.mark.usefixtures("wrong_python")
def test_make_moves_aside_an_environment_of_the_wrong_version(tmp_path):
    assert "needs Python 3.11 to 3.14" not in run_make_setup(tmp_path / "venv", sys.executable)
    assert (tmp_path / "venv/bin/pip").exists()
    assert len(list(tmp_path.glob("venv-old-*/bin/python"))) == 1

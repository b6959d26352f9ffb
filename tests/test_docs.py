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
from languages import needs

import asvt_bench
from asvt_bench.report.citing import entries
from asvt_bench.runs.stored import Run
from asvt_bench.solvers.registry import SOLVERS

PAGES = {page.name: page for page in (REPO / "README.md", *sorted(REPO.glob("docs/*.md")))}
REFERENCE = PAGES["reference.md"].read_text()
OWN_TESTS = {"own_solver.md"}  # test_own_solver.py and test_other_languages.py run its examples
NEEDS = {"other_languages.md": (needs("octave-cli"), needs("Rscript"))}
FILES = {"data": "grid", "sensors": "outage", "countries": "countries"}


def blocks(name, language):
    return re.findall(rf"```{language}\n(.*?)```", PAGES[name].read_text(), re.S)


def having(language):
    return [name for name in PAGES if name not in OWN_TESTS and blocks(name, language)]


def listed(heading):
    """The names in the first column of the table under it, each with its whole row."""
    table = REFERENCE.split(f"# {heading}\n")[1].split("\n#")[0]
    rows = re.findall(r"^\| (`.*?) \|(.*)$", table, re.M)
    return {name: rest for first, rest in rows for name in re.findall(r"`(\w+)", first)}


@pytest.mark.parametrize("name", having("python"))
def test_the_python_examples_run(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    scope = {"__name__": "__main__", "data": [[1, 2, 3], [2, None, 6], [3, 6, 9]]}
    for block in blocks(name, "python"):
        exec(block, scope)
    for run in filter(lambda value: isinstance(value, Run), scope.values()):
        assert "failed" not in set(run.trials["status"])
    for folder in tmp_path.glob("outputs/*/"):
        assert asvt_bench.load(folder).trials["recovered"].any()


def shortened(words):
    """One trial, and on a board small problems: as written, some commands take minutes."""
    short = {"trials": 1}
    if "experiment=leaderboard" in words:
        short |= {"size": 40, "rank": 2, "time_units": 20, "more_time": 1}
    kept = [word for word in words if word.partition("=")[0] not in short]
    return [*kept, *(f"{key}={value}" for key, value in short.items())]


def write_users_files():
    for own, stored in FILES.items():
        shutil.copy(INPUTS / f"{stored}.csv", f"{own}.csv")
    cells = [f"u{i},{2000 + j},{(i + 1) * (j + 2)}" for i in range(9) for j in range(8)]
    del cells[3::7]
    Path("panel.csv").write_text("\n".join(("id,year,y", *cells)))
    Path("ratings.csv").write_text("\n".join(("user,item,rating", *cells)))
    Path("wanted.csv").write_text("user,item\nu0,2003\n")


@pytest.mark.parametrize(
    "name", [pytest.param(name, marks=NEEDS.get(name, ())) for name in having("sh")]
)
def test_the_commands_run(name, cli):
    """`.ci/run` runs the make targets and the example paper, so they are not run twice."""
    shutil.copytree(REPO / "examples", "examples")
    write_users_files()
    lines = [line for block in blocks(name, "sh") for line in block.splitlines()]
    for program, *words in (shlex.split(line, comments=True) for line in lines):
        if program == "make":
            subprocess.run(["make", "-n", "-C", REPO, *words], check=True, capture_output=True)
        elif program == "source":
            assert words == [".venv/bin/activate"]
        elif [program, *words[:2]] == ["python", "-m", "asvt_bench"]:
            cli(*shortened(words[2:]))
        elif program == "python":
            assert (REPO / words[0]).exists()
        elif "examples/paper" in words:
            cli(*words, "--cfg")
        elif "=" in words[0] or words[0].startswith("-"):
            cli(*shortened(words))
        else:
            cli(*words)
        Path("filled.csv").unlink(missing_ok=True)
    for rows in Path().rglob("trials.csv"):
        assert "failed" not in set(pd.read_csv(rows)["status"]), rows


@pytest.mark.parametrize("name", PAGES)
def test_the_links_lead_somewhere(name):
    text = PAGES[name].read_text()
    for link in re.findall(r'(?:\]\(|src=")(?!https:)([^)"]+)', text):
        path, _, anchor = link.partition("#")
        target = PAGES[name].parent / path if path else PAGES[name]
        assert target.exists(), link
        headings = re.findall(r"^#+ (.*)", target.read_text(), re.M) if anchor else [""]
        assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings], (
            link
        )


def test_the_reference_has_the_public_names():
    assert listed("Python names").keys() == {*asvt_bench.__all__, "LowRankImputer"}
    for kind, inner in (asvt_bench.Result, set()), (Run, {"section", "open"}):
        members = {*dir(kind), *(field.name for field in dataclasses.fields(kind))}
        public = {name for name in members if not name.startswith("_")} - inner
        assert listed(f"`{kind.__name__}`").keys() == public


def test_the_reference_has_each_solver_and_its_options():
    rows, common = listed("Solvers and options"), {"tol", "max_iter", "eps", "precision", "scaled"}
    rows["asvt_printed"] = rows["asvt"]
    assert rows.keys() == SOLVERS.keys()
    for name, solver in SOLVERS.items():
        named = set(re.findall(r"`(\w+)`", rows[name].split("|")[1]))
        own = {*solver.option_names()} - common - ({"structure"} if solver.is_specialist else set())
        assert named == own, name


def test_the_reference_has_the_config_keys():
    files = [REPO / "conf/config.yaml", *REPO.glob("conf/experiment/*.yaml")]
    keys = {key for file in files for key in yaml.safe_load(file.read_text())}
    assert listed("Config keys").keys() == keys - {"defaults", "hydra"} | {"experiment"}


def test_each_solver_has_a_paper_and_each_paper_is_in_the_bibliography():
    assert {word for words in entries().values() for word in words} >= SOLVERS.keys()
    page = PAGES["bibliography.md"].read_text()
    for entry in list(entries())[1:]:
        assert re.sub("[{}]", "", re.search(r" title = (.*),", entry)[1]) in page
    cited = yaml.safe_load((REPO / "CITATION.cff").read_text())
    assert cited["version"] == asvt_bench.__version__


@pytest.mark.parametrize("sweep", [None, {"rank": [1, 2]}])
def test_a_run_cites_what_it_used(sweep, tmp_path):
    solvers = ["niht", {"base": "svt", "name": "bolder"}]
    keys = {"size": 20, "figures": None, "sweep": sweep} | ({} if sweep else {"rank": 1})
    text = (
        asvt_bench.run(solvers=solvers, out=tmp_path, **keys).folder / "references.bib"
    ).read_text()
    assert re.findall(r"@\w+\{(\w+)", text) == ["asvt_bench", "cai2010", "tanner2013"]


def test_a_run_cites_its_data(tmp_path):
    keys = {"data": "wine", "holes": "random", "peers": "knn", "trials": 1, "jobs": 1}
    asvt_bench.run("real_data", out=tmp_path, figures=None, **keys)
    assert "Forina" in (tmp_path / "references.bib").read_text()


@pytest.mark.parametrize("is_right", [False, True])
def test_make_checks_the_version_before_it_keeps_an_environment(tmp_path, is_right):
    wrong = tmp_path / "venv/bin/python"
    wrong.parent.mkdir(parents=True)
    wrong.write_text("#!/bin/sh\nexit 1\n")
    wrong.chmod(0o755)
    (tmp_path / "venv/pyvenv.cfg").touch()
    python = f"PYTHON={sys.executable if is_right else wrong}"
    words = "make", "-C", REPO, "setup", f"VENV={tmp_path}/venv", "PIP=false", python
    said = subprocess.run(words, capture_output=True, text=True).stderr
    assert ("needs Python 3.11 to 3.14" in said) != is_right
    assert (tmp_path / "venv/bin/pip").exists() == is_right
    assert len(list(tmp_path.glob("venv-old-*/bin/python"))) == is_right

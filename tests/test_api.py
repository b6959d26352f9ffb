"""The package's public names load little, and their documentation is whole and true."""

import dataclasses
import doctest
import inspect
import re
import subprocess
import sys

import pytest

import asvt_bench

DOCUMENTED = ["complete", "recover", "run", "load", "Result", "LowRankImputer"]


def find_documented_names(docstring):
    """Return the names that head the entries of a numpydoc docstring."""
    headings = re.findall(r"^(?:\*\*(\w+)|([\w, ]+) : .*)$", docstring, re.MULTILINE)
    return {name for keywords, names in headings for name in (keywords or names).split(", ")}


def test_importing_loads_no_heavy_library_nor_our_solver_nor_the_imputer():
    unwanted = {"hydra", "pandas", "matplotlib", "asvt_bench.auto", "asvt_bench.impute"}
    code = f"import sys, asvt_bench; print({unwanted} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "set()\n"


@pytest.mark.parametrize("name", DOCUMENTED)
def test_the_example_in_a_docstring_runs(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    docstring = getattr(asvt_bench, name).__doc__
    example = doctest.DocTestParser().get_doctest(docstring, {}, name, filename=None, lineno=0)
    outcome = doctest.DocTestRunner(verbose=False).run(example)
    assert outcome.attempted > 0
    assert outcome.failed == 0


@pytest.mark.parametrize("name", DOCUMENTED)
def test_every_parameter_and_attribute_is_documented(name):
    public = getattr(asvt_bench, name)
    names = set(inspect.signature(public).parameters)
    if inspect.isclass(public):
        names |= {key for key, value in vars(public).items() if isinstance(value, property)}
    if dataclasses.is_dataclass(public):
        names = {name for name in names if not name.startswith("_")}
    assert names <= find_documented_names(inspect.getdoc(public))

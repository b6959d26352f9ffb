"""The three parts stay apart. import-linter holds the layers; this holds what it cannot."""

import subprocess
import sys

import grimp

RUN_AND_LIST_MODULES = """
import sys
from asvt_bench.cli import main

main(["size=30", "rank=1", "solvers=[asvt,svt]", "jobs=1", "figures=null", "out=run"])
print(*sys.modules)
"""


def test_a_run_of_published_solvers_loads_neither_our_solver_nor_the_imputer(tmp_path):
    command = [sys.executable, "-c", RUN_AND_LIST_MODULES]
    loaded = subprocess.check_output(command, cwd=tmp_path, text=True).split()
    assert "asvt_bench.solvers.asvt" in loaded
    assert "asvt_bench.auto" not in loaded
    assert "asvt_bench.impute" not in loaded


def test_no_two_files_import_each_other():
    graph = grimp.build_graph("asvt_bench", cache_dir=None)
    mutual = [
        (module, imported)
        for module in graph.modules
        for imported in graph.find_modules_directly_imported_by(module)
        if graph.direct_import_exists(importer=imported, imported=module)
    ]
    assert len(graph.modules) > 100
    assert mutual == []

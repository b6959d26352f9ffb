"""The two tiers of tests, and the fixtures that all of them may use.

By default the tests marked `slow` are left out. `--thorough` runs them too.
"""

import gc
from types import SimpleNamespace

import matplotlib
import pytest
from hypothesis import settings

from asvt_bench.cli import main

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")
gc.set_threshold(100_000)  # as the command does: compiling and drawing make many objects


def pytest_addoption(parser):
    parser.addoption("--thorough", action="store_true", help="also the slow tests, and more trials")


def pytest_collection_modifyitems(config, items):
    """Deselect the slow tests, unless the run is thorough."""
    if config.getoption("--thorough"):
        return
    slow_tests = [item for item in items if item.get_closest_marker("slow")]
    config.hook.pytest_deselected(items=slow_tests)
    items[:] = [item for item in items if not item.get_closest_marker("slow")]


@pytest.fixture(scope="session")
def thorough(request):
    """Tell whether `--thorough` was given, for a test that then runs more trials."""
    return request.config.getoption("--thorough")


@pytest.fixture(scope="session", autouse=True)
def _temporary_cache_folder(tmp_path_factory):
    """Keep the tests out of the user's cache folder, where runs note their plug-ins' paths."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("MPLCONFIGDIR", matplotlib.get_cachedir())  # so it keeps its list of fonts
        patch.setenv("XDG_CACHE_HOME", str(tmp_path_factory.mktemp("cache")))
        yield


@pytest.fixture
def cli(tmp_path, monkeypatch, capsys):
    """Provide a function that runs `asvt-bench` in this process, in an empty folder.

    It checks the exit status against `status`, and returns what was printed as `.out` and `.err`.
    """
    monkeypatch.chdir(tmp_path)

    def run_command(*words, status=0):
        actual_status = main([str(word) for word in words])
        out, err = capsys.readouterr()
        assert actual_status == status, err
        return SimpleNamespace(out=out, err=err)

    return run_command

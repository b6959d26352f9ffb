"""Fetching and using published data, with made-up files on a local server in its place."""

import hashlib
import threading
from functools import partial
from http.server import HTTPServer, SimpleHTTPRequestHandler
from pathlib import Path

import numpy as np
import pandas as pd
import pooch
import pytest
import scipy.io
from helpers import NO_FIGURES, low_rank

from asvt_bench import InputError
from asvt_bench.experiments import common
from asvt_bench.harness import downloads
from asvt_bench.impute.datasets import holdout, loaders, series


class LocalSource:
    """A folder that is served on loopback, in place of every published source."""

    def __init__(self, folder, port, monkeypatch):
        self.folder = folder
        self._port = port
        self._monkeypatch = monkeypatch

    def pin(self):
        """Make the folder's present files the published ones, by their addresses and checksums."""
        for name in downloads.SOURCES:
            file = self.folder / name
            content = file.read_bytes() if file.exists() else b""
            url = f"http://127.0.0.1:{self._port}/{name}"
            pinned = downloads.Source(url, hashlib.sha256(content).hexdigest())
            self._monkeypatch.setitem(downloads.SOURCES, name, pinned)


@pytest.fixture
def source(tmp_path, monkeypatch):
    """An empty, pinned LocalSource, and an empty cache."""
    folder = tmp_path / "served"
    folder.mkdir()
    server = HTTPServer(("127.0.0.1", 0), partial(SimpleHTTPRequestHandler, directory=folder))
    threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
    monkeypatch.delenv(downloads.FOLDER_VARIABLE, raising=False)
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    monkeypatch.setattr(pooch, "os_cache", lambda name: tmp_path / "cache")
    local_source = LocalSource(folder, server.server_port, monkeypatch)
    local_source.pin()
    yield local_source
    server.shutdown()
    server.server_close()
    loaders.load_measurements.cache_clear()
    holdout.make_split.cache_clear()


def test_a_file_is_downloaded_once(source):
    served = source.folder / "face.mat"
    served.write_bytes(b"a face")
    source.pin()
    assert downloads.fetch("face.mat").read_bytes() == b"a face"
    served.unlink()
    assert downloads.fetch("face.mat").read_bytes() == b"a face"


def test_a_changed_file_is_never_used_or_overwritten(source, monkeypatch):
    changed = source.folder / "face.mat"
    changed.write_bytes(b"another")
    assert "checksum differs" in downloads.explain_absence(("face.mat",))
    monkeypatch.setenv(downloads.FOLDER_VARIABLE, str(source.folder))
    with pytest.raises(InputError, match="not the published file"):
        downloads.explain_absence(("face.mat",))
    assert changed.read_bytes() == b"another"


@pytest.mark.parametrize("keys", ["experiment=vision", "experiment=real_data data=beijing"])
def test_without_the_data_a_run_says_what_to_fetch(cli, source, keys):
    printed = cli(*keys.split(), "jobs=1", "out=run")
    assert "fetch http://127.0.0.1" in printed.err
    assert downloads.FOLDER_VARIABLE in printed.err
    assert "Skipped" in printed.out
    assert set(pd.read_csv("run/trials.csv")["status"]) == {"skipped"}


def test_vision_scores_starts_against_the_best_fit(cli, source, monkeypatch):
    matrix, _ = low_rank(12, 30, 12, 1)
    singular_values = np.linalg.svd(matrix, compute_uv=False)
    best_fit = np.linalg.norm(singular_values[2:]) / np.sqrt(matrix.size)
    published = pd.DataFrame(
        [
            {"data": "reachable", "file": "giraffe.mat", "best_known": best_fit, "rank": 2},
            {"data": "beyond", "file": "giraffe.mat", "best_known": 0.99 * best_fit, "rank": 2},
            {"data": "absent", "file": "face.mat", "best_known": 1, "rank": 2},
        ]
    )
    monkeypatch.setattr(common, "read_published_table", lambda name: published)
    # A host would have the real checksums.
    monkeypatch.setattr("asvt_bench.harness.trials.Trial.needs_host", False)
    solvers = "solvers=[asvt_auto,varpro,pursuit,svt]"
    keys = ("experiment=vision", solvers, "trials=3", "jobs=1", "out=run")
    cli(*keys, NO_FIGURES)  # the rows skipped here must not be resumed below

    scipy.io.savemat(source.folder / "giraffe.mat", {"M": matrix, "W": np.ones(matrix.shape)})
    source.pin()
    monkeypatch.setenv(downloads.FOLDER_VARIABLE, str(source.folder))
    printed = cli(*keys, "figures=png")
    successes = pd.read_csv("run/starts.csv").groupby(["data", "solver"])["recovered"].sum()
    assert successes["beyond"].to_dict() == {"asvt_auto": 0, "pursuit": 0, "varpro": 0}
    assert successes["reachable"].to_dict() == {"asvt_auto": 1, "pursuit": 1, "varpro": 3}
    assert "skipped.md" in printed.out
    assert "svt takes no rank" in Path("run/skipped.md").read_text()
    assert "face.mat is missing" in Path("run/skipped.md").read_text()
    assert "asvt_auto (told the rank)" in Path("run/vision.md").read_text()
    assert Path("run/vision.png").exists()


@pytest.mark.parametrize(("whole_days", "mask_shape"), [(False, (4, 6, 5)), (True, (4, 6))])
def test_birmingham_hides_what_the_notebooks_hide(source, whole_days, mask_shape):
    tensor = np.arange(120, dtype=np.uint16).reshape(4, 6, 5)
    scipy.io.savemat(source.folder / "birmingham.mat", {"tensor": tensor})
    source.pin()
    np.random.seed(1000)
    is_kept = np.round(np.random.rand(*mask_shape) + 0.5 - 0.4).reshape(4, 6, -1) > 0

    seen, truth = series.load_birmingham(whole_days=whole_days)
    np.testing.assert_array_equal(np.nan_to_num(seen), np.where(is_kept, tensor, 0).reshape(4, 30))
    np.testing.assert_array_equal(np.nan_to_num(truth), np.where(is_kept, 0, tensor).reshape(4, 30))
    # A count of zero is missing from the data itself.
    assert np.isnan(seen[0, 0])
    assert np.isnan(truth[0, 0])


def test_beijing_is_scored_in_four_months_with_blank_hours_interpolated(cli, source):
    times = pd.date_range("2014-05-20", periods=30, name="datetime").strftime("%Y/%m/%d %H:%M:%S")
    truth = pd.DataFrame(np.outer(np.arange(1.0, 31), [1, 2, 3, 4]), times)
    seen = truth.copy()
    seen.iloc[3, 0] = np.nan  # in May, which is not scored
    truth.iloc[3, 0] += 999
    seen.iloc[20] = np.nan  # four cells in June, which interpolation gets right
    seen.iloc[25, 1] = np.nan  # a fifth, which every method misses by 10
    truth.iloc[25, 1] += 10
    truth.to_csv(source.folder / "pm25_ground.txt")
    seen.to_csv(source.folder / "pm25_missing.txt")
    source.pin()

    keys = ("data=beijing", "peers=[interpolation,across_sites]", "jobs=1", "out=run", NO_FIGURES)
    assert "GRIN 12.08" in cli("experiment=real_data", *keys).out
    rows = pd.read_csv("run/trials.csv").set_index("solver")
    assert rows["re"].tolist() == pytest.approx([10 / 5] * 3, rel=0.05)
    assert rows["blank"]["asvt_auto"] == 0

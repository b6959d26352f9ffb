"""Published data, from a local server and from made-up files."""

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
from helpers import UNDRAWN, low_rank

from asvt_bench import InputError
from asvt_bench.experiments import common
from asvt_bench.harness import downloads
from asvt_bench.impute.datasets import holdout, loaders, series


@pytest.fixture
def source(tmp_path, monkeypatch):
    """A folder that is served in place of every source. Calling it pins what it holds."""
    (folder := tmp_path / "served").mkdir()
    server = HTTPServer(("127.0.0.1", 0), partial(SimpleHTTPRequestHandler, directory=folder))
    threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
    monkeypatch.delenv(downloads.FOLDER_VARIABLE, raising=False)
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    monkeypatch.setattr(pooch, "os_cache", lambda name: tmp_path / "cache")

    def pin():
        for name in downloads.SOURCES:
            content = (folder / name).read_bytes() if (folder / name).exists() else b""
            url = f"http://127.0.0.1:{server.server_port}/{name}"
            pinned = downloads.Source(url, hashlib.sha256(content).hexdigest())
            monkeypatch.setitem(downloads.SOURCES, name, pinned)
        return folder

    yield pin
    server.shutdown()
    server.server_close()
    loaders.measurements.cache_clear()
    holdout.split.cache_clear()


def test_a_file_is_downloaded_once(source):
    (served := source() / "face.mat").write_bytes(b"a face")
    source()
    assert downloads.fetch("face.mat").read_bytes() == b"a face"
    served.unlink()
    assert downloads.fetch("face.mat").read_bytes() == b"a face"


def test_a_changed_file_is_never_used_or_overwritten(source, monkeypatch):
    (changed := source() / "face.mat").write_bytes(b"another")
    assert "checksum differs" in downloads.absence(("face.mat",))
    monkeypatch.setenv(downloads.FOLDER_VARIABLE, str(changed.parent))
    with pytest.raises(InputError, match="not the published file"):
        downloads.absence(("face.mat",))
    assert changed.read_bytes() == b"another"


@pytest.mark.parametrize("keys", [["experiment=vision"], ["experiment=real_data", "data=beijing"]])
def test_without_the_data_a_run_says_what_to_fetch(cli, source, keys):
    source()
    printed = cli(*keys, "jobs=1", "out=run")
    assert "fetch http://127.0.0.1" in printed.err
    assert downloads.FOLDER_VARIABLE in printed.out
    assert set(pd.read_csv("run/trials.csv")["status"]) == {"skipped"}


def test_vision_scores_starts_against_the_best_fit(cli, source, monkeypatch):
    keys = (
        "experiment=vision",
        "solvers=[asvt_auto,varpro,pursuit,svt]",
        "trials=3",
        "jobs=1",
        "out=run",
    )
    M = low_rank(12, 30, 12, 1)[0]
    best = np.linalg.norm(np.linalg.svd(M)[1][2:]) / np.sqrt(M.size)
    sets = [("whole", "giraffe.mat", best), ("beyond", "giraffe.mat", 0.99 * best)]
    sets = pd.DataFrame([*sets, ("absent", "face.mat", 1)], columns=["data", "file", "best_known"])
    monkeypatch.setattr(common, "published", lambda name: sets.assign(rank=2))
    # A host would have the real checksums.
    monkeypatch.setattr("asvt_bench.harness.trials.Trial.needs_host", False)
    folder = source()
    cli(*keys, UNDRAWN)  # the rows skipped here must not be resumed below
    scipy.io.savemat(folder / "giraffe.mat", {"M": M, "W": np.ones(M.shape)})
    monkeypatch.setenv(downloads.FOLDER_VARIABLE, str(source()))
    printed = cli(*keys)
    reached = pd.read_csv("run/starts.csv").groupby(["data", "solver"])["recovered"].sum()
    assert reached.tolist() == [0, 0, 0, 1, 1, 3]
    assert "svt takes no rank" in printed.out
    assert "asvt_auto (ours, told the rank)" in printed.out
    assert "face.mat is missing" in printed.out
    assert Path("run/vision.png").exists()


@pytest.mark.parametrize("shape", [(4, 6, 5), (4, 6)])
def test_birmingham_hides_what_the_notebooks_hide(source, shape):
    tensor = np.arange(120, dtype=np.uint16).reshape(4, 6, 5)
    scipy.io.savemat(source() / "birmingham.mat", {"tensor": tensor})
    source()
    np.random.seed(1000)
    kept = np.round(np.random.rand(*shape) + 0.5 - 0.4).reshape(4, 6, -1) > 0
    seen, truth = series.load_birmingham(whole_days=len(shape) == 2)
    np.testing.assert_array_equal(np.nan_to_num(seen), (tensor * kept).reshape(4, 30))
    np.testing.assert_array_equal(np.nan_to_num(truth), (tensor * ~kept).reshape(4, 30))
    assert np.isnan([seen[0, 0], truth[0, 0]]).all()


def test_beijing_is_scored_in_four_months_with_blank_hours_bridged(cli, source):
    times = pd.date_range("2014-05-20", periods=30, name="datetime").strftime("%Y/%m/%d %H:%M:%S")
    ground = pd.DataFrame(np.outer(np.arange(1.0, 31), [1, 2, 3, 4]), times)
    missing = ground.copy()
    missing.iloc[3, 0] = missing.iloc[20] = missing.iloc[25, 1] = np.nan
    ground.iloc[3, 0] += 999  # in May
    ground.iloc[25, 1] += 10
    ground.to_csv(source() / "pm25_ground.txt")
    missing.to_csv(source() / "pm25_missing.txt")
    source()
    keys = "data=beijing", "peers=[interpolation,across_sites]", "jobs=1", "out=run"
    assert "GRIN 12.08" in cli("experiment=real_data", *keys).out
    rows = pd.read_csv("run/trials.csv").set_index("solver")
    assert rows["re"].tolist() == pytest.approx([10 / 5] * 3, rel=0.05)
    assert rows["blank"]["asvt_auto"] == 0

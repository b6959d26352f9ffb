"""complete() with no arguments on real matrices, against cmfrec at its best and SoftImpute."""

import sys
import warnings
from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
import pandas as pd
import scipy.sparse
from benchmarks import met, parser, save
from matplotlib.figure import Figure
from peers import PEER_PYTHON, Peers, started
from real_datasets import DATASETS, Dataset

from asvt_bench import UnobservedWarning, complete
from asvt_bench.report.section import Plot, Section, Table
from asvt_bench.report.style import panels
from asvt_bench.report.tables import shown

RANKS = (1, 2, 3, 5, 8, 12, 20, 32, 50, 80, 128, 200)
FULL_GRID_RANK = 20
PENALTIES = np.geomspace(1e-3, 1e3, 13)  # times the observed values' standard deviation
PICTURED = {"portrait": "gray", "fault": "cividis", "quakes": "viridis"}


def split(dataset: Dataset, seed: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The matrix, what the solvers see of it, and the entries that score them."""
    matrix = np.asarray(dataset.load(), float)
    hidden = np.random.default_rng(seed).random(matrix.shape) < dataset.hidden
    seen = np.where(hidden, np.nan, matrix)
    known = ~np.isnan(seen)
    reachable = np.outer(known.any(axis=1), known.any(axis=0))
    return matrix, seen, np.where(hidden & reachable, matrix, np.nan)


def best_cmfrec(peers: Peers, shape: tuple[int, ...], spread: float) -> tuple[float, int, float]:
    """RMSE, rank and penalty, chosen on the scored entries themselves: better than a user can."""

    def score(rank: int, penalty: float, **more: Any) -> tuple[float, int, float]:
        return peers.solve("cmfrec", k=rank, lambda_=penalty, **more)["rmse"], rank, penalty

    grid, penalties = [], spread * PENALTIES
    for rank in (rank for rank in RANKS if rank < min(shape)):
        scores = [score(rank, penalty) for penalty in penalties]
        grid += scores
        if rank >= FULL_GRID_RANK:  # higher ranks are slow: the last best, and strong penalties
            penalties = np.unique([min(scores)[2], *spread * PENALTIES[5:9]])
    # Around the grid's best: finer penalties, and four times the sweeps.
    finer = [
        score(rank, penalty * factor, niter=40, use_cg=rank > FULL_GRID_RANK)
        for _, rank, penalty in sorted(grid)[:2]
        for factor in (0.6, 1, 1.7)
    ]
    return min(grid + finer)


def figure_of(pictures: Mapping[str, tuple[np.ndarray, ...]]) -> Figure:
    figure, axes = panels(3, len(pictures), (2.6, 2.5))
    for index, (name, images) in enumerate(pictures.items()):
        shades = matplotlib.colormaps[PICTURED[name]].with_extremes(bad="white")
        limits = {"vmin": images[0].min(), "vmax": images[0].max()}
        titles = (name, f"observed: {np.isfinite(images[1]).mean():.0%}", "recovered")
        for panel, image, title in zip(axes[3 * index :], images, titles, strict=False):
            panel.imshow(image, shades, interpolation="nearest", **limits)
            panel.set_title(title)
            panel.set_axis_off()
    return figure


def main() -> None:
    arguments = parser("real_data", __doc__)
    arguments.add_argument("--peer-python", type=Path, default=PEER_PYTHON)
    arguments.add_argument("--only", nargs="+", choices=[dataset.name for dataset in DATASETS])
    given = arguments.parse_args()
    datasets = [d for d in DATASETS if given.only is None or d.name in given.only]
    warnings.simplefilter("ignore", UnobservedWarning)
    rows, pictures = [], {}
    with started(given.peer_python) as peers:
        for dataset in datasets:
            print(dataset.name, file=sys.stderr)
            matrix, seen, scored = split(dataset, given.seed)
            result = complete(seen)
            ours = float(np.sqrt(np.nanmean((result.fill() - scored) ** 2)))
            where = np.nonzero(~np.isnan(seen))
            peers.pose(scipy.sparse.coo_array((seen[where], where), seen.shape), scored)
            theirs, rank, penalty = best_cmfrec(peers, seen.shape, float(np.nanstd(seen)))
            soft = peers.solve("SoftImpute")["rmse"]
            rows.append(
                {
                    "data": dataset.name,
                    "asvt_auto (ours)": shown(ours, ".4g"),
                    "its own estimate": shown(result.held_out_error or np.nan, ".3g"),
                    "model": f"{result.model}, rank {result.rank}",
                    "cmfrec's best": f"{theirs:.4g} (rank {rank}, penalty {penalty:.2g})",
                    "SoftImpute": shown(soft, ".4g"),
                    "ours / cmfrec": f"{ours / theirs:.3f}",
                    "target": met(ours <= 1.03 * theirs and ours < soft),
                }
            )
            if dataset.name in PICTURED:
                pictures[dataset.name] = matrix, seen, result.fill()
        versions = peers.versions()
    credits = pd.DataFrame(
        {"data": d.name, "kind": d.kind, "hidden": f"{d.hidden:.0%}", "source": d.credit}
        for d in datasets
    )
    caption = "RMSE on the hidden entries. Target: within 3% of cmfrec, and below SoftImpute."
    picture = Plot("pictures", "Original, observed and recovered.", partial(figure_of, pictures))
    section = Section(
        "Real data",
        "complete() has no arguments. cmfrec has its offsets and its best rank and penalty, chosen "
        f"on the hidden entries themselves from {len(RANKS)} ranks and {len(PENALTIES)} penalties "
        f"(at most five above rank {FULL_GRID_RANK}), "
        "then refined. fancyimpute's SoftImpute has its defaults.",
        [Table("real_data", caption, pd.DataFrame(rows)), Table("credits", "The data.", credits)],
        [picture] if pictures else [],
    )
    save(given.out, "real_data", section, versions=versions)


if __name__ == "__main__":
    main()

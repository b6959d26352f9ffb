"""Draws a signal, sensors, a video and a picture: `python pictures.py FOLDER`."""

import sys
import warnings
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.cbook import get_sample_data
from scipy.interpolate import griddata
from scipy.io import loadmat
from scipy.linalg import orthogonal_procrustes
from scipy.spatial.distance import cdist

from asvt_bench import InputError, complete
from asvt_bench.harness.downloads import fetch


def error(estimate: np.ndarray, truth: np.ndarray) -> str:
    return f"RE {np.linalg.norm(estimate - truth) / np.linalg.norm(truth):.2g}"


def signal(rng: np.random.Generator) -> plt.Figure:
    t = np.arange(400)
    truth = sum(np.exp(-t / 300) * np.cos(rate * t + 6 * rng.random()) for rate in (0.1, 0.13, 0.4))
    is_seen = (rng.random(400) < 0.4) & (np.abs(t - 200) > 40)
    samples = np.where(is_seen, truth + 0.1 * rng.standard_normal(400), np.nan)
    result = complete(samples, structure="hankel")

    figure, axes = plt.subplots(figsize=(6.8, 2.8))
    axes.plot(truth, color="0.75", linewidth=3, label="true")
    axes.plot(result.to_dense(), color="#009E73", linewidth=1, label="recovered")
    axes.plot(samples, "k.", markersize=3, label=f"{is_seen.sum()} noisy samples")
    title = f"Three damped tones: rank {result.rank} found, {error(result.to_dense(), truth)}"
    axes.set(title=title, xlabel="time", ylabel="value")
    figure.legend(loc="outside lower center", ncols=3, frameon=False)
    return figure


def sensors(rng: np.random.Generator) -> plt.Figure:
    points = rng.random((200, 2))
    truth = cdist(points, points)
    is_seen = np.triu(truth < 0.2, 1)
    noisy = truth * (1 + 0.05 * rng.standard_normal(truth.shape))
    result = complete(np.where(is_seen, noisy, np.nan), structure="distances")
    # Distances leave a shift, a turn and a flip open, so the drawing takes the nearest.
    centre, found = points.mean(axis=0), result.coordinates
    found = found @ orthogonal_procrustes(found, points - centre)[0] + centre

    figure, axes = plt.subplots(figsize=(4.2, 4.6))
    axes.plot(*points[np.argwhere(is_seen)].T, color="0.88", linewidth=0.4)
    axes.plot(*points.T, "ko", fillstyle="none", markersize=5, markeredgewidth=0.6, label="true")
    axes.plot(*found.T, ".", color="#009E73", markersize=4, label="located")
    title = f"Distances under 0.2, with 5% noise:\n{result.rank} dimensions found, "
    axes.set(title=title + error(result.to_dense(), truth), aspect=1)
    figure.legend(loc="outside lower center", ncols=2, frameon=False)
    return figure


def video(rng: np.random.Generator) -> plt.Figure:
    clip = loadmat(fetch("lrs_demo.mat"), simplify_cells=True)["video"]
    frames = np.array([frame["cdata"].mean(axis=2) for frame in clip["frames"]])
    matrix = frames.reshape(len(frames), -1).T
    result = complete(matrix, outliers="anywhere")
    background, moving = result.to_dense(), np.zeros(matrix.shape)
    moving[result.outliers] = np.abs(matrix - background)[result.outliers]
    rows = {
        "frame": matrix,
        "background": background,
        "foreground": 255 * moving / moving.max(),
        "background\nby pcp": complete(matrix, "pcp").to_dense(),
    }

    figure, panels = plt.subplots(4, 6, figsize=(6.8, 4.6), subplot_kw={"xticks": [], "yticks": []})
    for (name, shown), row in zip(rows.items(), panels, strict=True):
        row[0].set_ylabel(name)
        for frame, axes in zip(shown.T[::10], row, strict=True):
            axes.imshow(frame.reshape(frames.shape[1:]), "gray", vmin=0, vmax=255)
    figure.suptitle("Every tenth frame of LRSLibrary's demonstration clip")
    return figure


def inpainting(rng: np.random.Generator) -> plt.Figure:
    with get_sample_data("grace_hopper.jpg") as file:
        truth = plt.imread(file).mean(axis=2)
    is_seen = rng.random(truth.shape) < 0.5
    known = np.nonzero(is_seen), truth[is_seen], tuple(np.indices(truth.shape))
    cubic = griddata(*known, "cubic").clip(0, 255)
    fills = {
        "asvt_auto": complete(np.where(is_seen, truth, np.nan)).fill(),
        "cubic interpolation": np.where(np.isnan(cubic), griddata(*known, "nearest"), cubic),
    }
    shown = {"original": truth, "half seen": truth * is_seen}
    for name, fill in fills.items():
        shown[f"{name}\nPSNR {10 * np.log10(255**2 / np.mean((fill - truth) ** 2)):.1f} dB"] = fill

    figure, panels = plt.subplots(1, 4, figsize=(6.8, 2.6))
    for (title, picture), axes in zip(shown.items(), panels, strict=True):
        axes.imshow(picture, "gray", vmin=0, vmax=255)
        axes.set(title=title, xticks=[], yticks=[])
    return figure


def main(folder: Path) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    plt.rcParams.update({"figure.constrained_layout.use": True, "font.size": 8})
    for draw in (signal, sensors, video, inpainting):
        try:
            draw(np.random.default_rng(0)).savefig(folder / f"{draw.__name__}.png", dpi=160)
        except InputError as absence:
            warnings.warn(f"no {draw.__name__}: {absence}", stacklevel=1)


if __name__ == "__main__":
    main(Path(sys.argv[1] if len(sys.argv) > 1 else "outputs/pictures"))

"""Draws the recovery of a signal, sensors, a video and a picture: `python pictures.py FOLDER`."""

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

SEED = 0
GREEN = "#009E73"  # asvt_auto's colour in all our figures
WHITE = 255  # the brightest value of a pixel


def format_error(estimate: np.ndarray, truth: np.ndarray) -> str:
    return f"RE {np.linalg.norm(estimate - truth) / np.linalg.norm(truth):.2g}"


def draw_signal() -> plt.Figure:
    """Recover three damped tones from noisy samples, across a stretch that has none."""
    rng = np.random.default_rng(SEED)
    length = 400
    t = np.arange(length)
    truth = np.zeros(length)
    for frequency in (0.1, 0.13, 0.4):
        phase = 6 * rng.random()
        truth += np.exp(-t / 300) * np.cos(frequency * t + phase)
    is_outside_stretch = np.abs(t - 200) > 40
    is_observed = (rng.random(length) < 0.4) & is_outside_stretch
    samples = np.where(is_observed, truth + 0.1 * rng.standard_normal(length), np.nan)
    result = complete(samples, structure="hankel")
    recovered = result.to_dense()

    figure, axes = plt.subplots(figsize=(6.8, 2.8))
    axes.plot(truth, color="0.75", linewidth=3, label="true")
    axes.plot(recovered, color=GREEN, linewidth=1, label="recovered")
    axes.plot(samples, "k.", markersize=3, label=f"{is_observed.sum()} noisy samples")
    title = f"Three damped tones: rank {result.rank} found, {format_error(recovered, truth)}"
    axes.set(title=title, xlabel="time", ylabel="value")
    figure.legend(loc="outside lower center", ncols=3, frameon=False)
    return figure


def draw_sensors() -> plt.Figure:
    """Locate points in the plane from the noisy distances between near neighbours."""
    rng = np.random.default_rng(SEED)
    points = rng.random((200, 2))
    distances = cdist(points, points)
    is_observed = np.triu(distances < 0.2, 1)
    noisy = distances * (1 + 0.05 * rng.standard_normal(distances.shape))
    result = complete(np.where(is_observed, noisy, np.nan), structure="distances")
    # Distances do not fix a shift, a rotation or a reflection, so take those that fit best.
    centre = points.mean(axis=0)
    rotation, _ = orthogonal_procrustes(result.coordinates, points - centre)
    located = result.coordinates @ rotation + centre

    figure, axes = plt.subplots(figsize=(4.2, 4.6))
    pairs = np.argwhere(is_observed).T  # a column for each pair whose distance is observed
    x, y = points.T
    axes.plot(x[pairs], y[pairs], color="0.88", linewidth=0.4)
    axes.plot(x, y, "ko", fillstyle="none", markersize=5, markeredgewidth=0.6, label="true")
    axes.plot(located[:, 0], located[:, 1], ".", color=GREEN, markersize=4, label="located")
    title = f"Distances under 0.2, with 5% noise:\n{result.rank} dimensions found, "
    axes.set(title=title + format_error(result.to_dense(), distances), aspect=1)
    figure.legend(loc="outside lower center", ncols=2, frameon=False)
    return figure


def draw_video() -> plt.Figure:
    """Split a video into a low-rank background, and a foreground of outliers."""
    clip = loadmat(fetch("lrs_demo.mat"), simplify_cells=True)["video"]
    frames = np.array([frame["cdata"].mean(axis=2) for frame in clip["frames"]])
    matrix = frames.reshape(len(frames), -1).T  # a column for each frame
    result = complete(matrix, outliers="anywhere")
    background = result.to_dense()
    foreground = np.zeros(matrix.shape)
    foreground[result.outliers] = np.abs(matrix - background)[result.outliers]
    videos = {
        "frame": matrix,
        "background": background,
        "foreground": WHITE * foreground / foreground.max(),
        "background\nby pcp": complete(matrix, "pcp").to_dense(),
    }

    figure, panels = plt.subplots(4, 6, figsize=(6.8, 4.6), subplot_kw={"xticks": [], "yticks": []})
    for (name, video), row_of_panels in zip(videos.items(), panels, strict=True):
        row_of_panels[0].set_ylabel(name)
        for frame, axes in zip(video.T[::10], row_of_panels, strict=True):
            axes.imshow(frame.reshape(frames.shape[1:]), "gray", vmin=0, vmax=WHITE)
    figure.suptitle("Every tenth frame of LRSLibrary's demonstration clip")
    return figure


def interpolate_cubic(picture: np.ndarray, is_observed: np.ndarray) -> np.ndarray:
    """Interpolate from the observed pixels. Outside their convex hull, take the nearest one."""
    positions = np.nonzero(is_observed)
    values = picture[is_observed]
    all_positions = tuple(np.indices(picture.shape))
    cubic = griddata(positions, values, all_positions, "cubic").clip(0, WHITE)
    nearest = griddata(positions, values, all_positions, "nearest")
    return np.where(np.isnan(cubic), nearest, cubic)


def draw_inpainting() -> plt.Figure:
    """Fill in the missing half of a picture's pixels, beside cubic interpolation."""
    with get_sample_data("grace_hopper.jpg") as file:
        truth = plt.imread(file).mean(axis=2)
    is_observed = np.random.default_rng(SEED).random(truth.shape) < 0.5
    fills = {
        "asvt_auto": complete(np.where(is_observed, truth, np.nan)).fill(),
        "cubic interpolation": interpolate_cubic(truth, is_observed),
    }
    pictures = {"original": truth, "half seen": np.where(is_observed, truth, 0)}
    for name, fill in fills.items():
        psnr = 10 * np.log10(WHITE**2 / np.mean((fill - truth) ** 2))
        pictures[f"{name}\nPSNR {psnr:.1f} dB"] = fill

    figure, panels = plt.subplots(1, 4, figsize=(6.8, 2.6))
    for (title, picture), axes in zip(pictures.items(), panels, strict=True):
        axes.imshow(picture, "gray", vmin=0, vmax=WHITE)
        axes.set(title=title, xticks=[], yticks=[])
    return figure


def main(folder: Path) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    plt.rcParams.update({"figure.constrained_layout.use": True, "font.size": 8})
    drawings = {
        "signal": draw_signal,
        "sensors": draw_sensors,
        "video": draw_video,
        "inpainting": draw_inpainting,
    }
    for name, draw in drawings.items():
        try:
            draw().savefig(folder / f"{name}.png", dpi=160)
        except InputError as error:  # as when the video cannot be downloaded
            warnings.warn(f"no {name}: {error}", stacklevel=1)


if __name__ == "__main__":
    main(Path(sys.argv[1] if len(sys.argv) > 1 else "outputs/pictures"))

"""Fetches other people's benchmark files, which we may not pass on, from their sources."""

import os
from dataclasses import dataclass
from pathlib import Path

from asvt_bench.errors import InputError

FOLDER_VARIABLE = "ASVT_BENCH_DATA"  # names a folder to read the files from instead
TIMEOUT_SECONDS = 20  # how long a server may stay silent

# Each repository is pinned to a commit.
_GITHUB = "https://raw.githubusercontent.com"
_VISION = f"{_GITHUB}/jhh37/lrmf-datasets/17ca0d8981d7233e75e54a4544fa90c7a7b912c3"
_TRANSDIM = f"{_GITHUB}/xinychen/transdim/99a31275f12504f59b0c3d3debd50fea92b2e973"
_PRISTI = f"{_GITHUB}/LMZZML/PriSTI/8ba37cc1a84cf706e767ae071101b3f02c921c9a"
_LRS = f"{_GITHUB}/andrewssobral/lrslibrary/07cb09d69666e81b4bbc1da24b22943674b2afe3"


@dataclass(frozen=True)
class Source:
    """Where a file is published, and the checksum that it must have."""

    url: str
    sha256: str


SOURCES = {
    "dino_trimmed.mat": Source(
        f"{_VISION}/Dino_trimmed/dino_trimmed.mat",
        "fdd71d36e67a61d17c360c59d6fca277c99af98f3fba4d0c68d25aa2fb7d8780",
    ),
    "giraffe.mat": Source(
        f"{_VISION}/Giraffe/giraffe.mat",
        "eaa0095f23c62bb21cfa4cb8e43b48cfdeff127572a2e60756a64221060b1909",
    ),
    "face.mat": Source(
        f"{_VISION}/Face/face.mat",
        "0965d9937737765e7bd32a762cf1af908ee89fded454ef0600eb44d3ab619ac3",
    ),
    "birmingham.mat": Source(
        f"{_TRANSDIM}/datasets/Birmingham-data-set/tensor.mat",
        "ebb2e47871294cb143be3549d1f618062b5327b2da7251b1bdafc145880b5e4a",
    ),
    "lrs_demo.mat": Source(
        f"{_LRS}/dataset/demo.mat",
        "94547bbb0b2e0a9acc11e1b349998e874be833685af87612e82ea36ee241fb47",
    ),
    "pm25_ground.txt": Source(
        f"{_PRISTI}/data/pm25/SampleData/pm25_ground.txt",
        "8f77b738ae4c50621705a308e606e6229564ad7ad20358986bd6031355f0ab5f",
    ),
    "pm25_missing.txt": Source(
        f"{_PRISTI}/data/pm25/SampleData/pm25_missing.txt",
        "3f991eab5bbc5e644e61360e6b71ce45179c86cf650b3bb9a53771d8f9953fe3",
    ),
}


class AbsentDataError(InputError):
    """A file is not to be had. The message says how to get it."""


def fetch(name: str) -> Path:
    """Return the path of one of the SOURCES, downloading it into the user's cache if need be.

    If ASVT_BENCH_DATA names a folder, the file is taken from there, and nothing is written.
    """
    import pooch

    source = SOURCES[name]
    advice = f"fetch {source.url}, and save it as {name} in the folder that {FOLDER_VARIABLE} names"
    users_folder = os.environ.get(FOLDER_VARIABLE)
    if users_folder:
        path = Path(users_folder, name).expanduser()
        if not path.is_file():
            raise AbsentDataError(f"{name} is missing: {advice}")
        if pooch.file_hash(str(path)) != source.sha256:
            raise InputError(f"{path} is not the published file, as its checksum differs: {advice}")
        return path
    downloader = pooch.HTTPDownloader(timeout=TIMEOUT_SECONDS)
    try:
        cache = pooch.os_cache("asvt-bench")
        return Path(pooch.retrieve(source.url, source.sha256, name, cache, downloader=downloader))
    except (OSError, ValueError) as error:
        cause = type(error).__name__ if isinstance(error, OSError) else "its checksum differs"
        raise AbsentDataError(f"{name} could not be downloaded ({cause}): {advice}") from None


def explain_absence(names: tuple[str, ...]) -> str | None:
    """Try to fetch files, and say how to get those that are not to be had. None if all are."""
    reasons = []
    for name in names:
        try:
            fetch(name)
        except AbsentDataError as error:
            reasons.append(str(error))
    return "; ".join(reasons) if reasons else None

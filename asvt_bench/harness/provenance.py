"""What a result was made with: the code, the libraries' versions and the machine."""

import hashlib
import json
import platform
import subprocess
from contextlib import suppress
from datetime import UTC, datetime
from functools import cache
from importlib import metadata, resources
from pathlib import Path
from typing import Any

from threadpoolctl import threadpool_info

import asvt_bench
from asvt_bench.linalg.threads import allowed_threads
from asvt_bench.machine import total_memory, within_granted_cores

FORMAT_VERSION = 1  # of a run's folder and its journal
_PACKAGE = Path(asvt_bench.__file__).parent
_SOURCE_SUFFIXES = (".py", ".csv", ".m", ".R")
_NUMERICAL_LIBRARIES = ("numpy", "scipy", "numba")  # another version of these may change a row
_OTHER_LIBRARIES = ("pandas", "matplotlib", "hydra-core", "joblib")


@cache
def code_digest() -> str:
    """Hash all of the package's source, and the versions of the numerical libraries."""
    # In a checkout, these two folders lie beside the package and not within it.
    roots = [_PACKAGE]
    for name in ("experiments", "conf"):
        roots.append(Path(str(resources.files(f"asvt_bench.{name}"))))
    files = {file for root in roots for file in root.rglob("*") if file.suffix in _SOURCE_SUFFIXES}

    versions = [metadata.version(name) for name in _NUMERICAL_LIBRARIES]
    digest = hashlib.sha256(repr(versions).encode())
    # Sorted by content, since an installed copy nests the folders differently from a checkout.
    for source in sorted(file.read_bytes() for file in files):
        digest.update(source)
    return digest.hexdigest()[:16]


def count_cores() -> int:
    """Count the cores that this process may use, within a container's or a batch job's grant."""
    import joblib  # here, since a host needs none of it

    return within_granted_cores(joblib.cpu_count())


def _run_git(*arguments: str) -> str:
    command = ["git", "-C", str(_PACKAGE.parent), *arguments]
    return subprocess.run(command, capture_output=True, text=True, check=True).stdout.strip()


def _find_commit() -> str | None:
    """Find the commit of a checkout, or of a package installed from git. None if there is none."""
    with suppress(OSError, subprocess.CalledProcessError, KeyError, metadata.PackageNotFoundError):
        if (_PACKAGE.parent / ".git").exists():
            source_folders = ("asvt_bench", "experiments", "conf", "scripts")
            changes = _run_git("status", "--porcelain", *source_folders)
            commit = _run_git("rev-parse", "HEAD")
            return f"{commit}-dirty" if changes else commit
        origin = metadata.distribution("asvt-bench").read_text("direct_url.json")
        if origin:
            return str(json.loads(origin)["vcs_info"]["commit_id"])
    return None


def _name_processor() -> str:
    with suppress(OSError):
        for line in Path("/proc/cpuinfo").read_text().splitlines():
            if line.startswith("model name"):
                return line.partition(":")[2].strip()
    name = platform.processor()
    return name if name else platform.machine()


def describe_provenance() -> dict[str, Any]:
    """Describe the code and the machine, as a run's provenance.json begins."""
    versions = {"asvt-bench": asvt_bench.__version__, "python": platform.python_version()}
    for name in _NUMERICAL_LIBRARIES + _OTHER_LIBRARIES:
        versions[name] = metadata.version(name)
    blas_libraries = {
        f"{info['internal_api']} {info['version']} ({info.get('architecture', 'generic')})"
        for info in threadpool_info()
        if info["user_api"] == "blas"
    }
    return {
        "format_version": FORMAT_VERSION,
        "date": datetime.now(UTC).isoformat(timespec="seconds"),
        "commit": _find_commit(),
        "code": code_digest(),
        "versions": versions,
        "system": f"{platform.system()} {platform.machine()}",
        "cpu": _name_processor(),
        "cores": count_cores(),
        "memory_gib": round(total_memory() / 2**30, 1),
        "blas": sorted(blas_libraries),
        "threads": allowed_threads(),
    }

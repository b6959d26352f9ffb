"""Writes a file so that a crash leaves either its old content or its new, and never a part."""

import os
import shutil
from pathlib import Path


def write_atomically(path: Path, content: bytes | str) -> None:
    """Write to a temporary file beside `path`, and then move that into its place.

    Text is written as UTF-8. A file that is replaced keeps its permissions.
    """
    if isinstance(content, str):
        content = content.encode()
    path = path.resolve()  # so that a link's target is replaced, and not the link
    temporary = path.with_name(f".{path.name}.{os.getpid()}.partial")
    try:
        with temporary.open("wb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        if path.exists():
            shutil.copymode(path, temporary)
        temporary.replace(path)
    finally:
        temporary.unlink(missing_ok=True)

"""What the writers of result files share."""

from __future__ import annotations

import os
from collections.abc import Iterable
from pathlib import Path

from roadsight.core.errors import OutputError


def cannot_write(path: Path, error: Exception) -> OutputError:
    return OutputError(f"cannot write {path}: {getattr(error, 'strerror', None) or error}")


def write_lines(path: Path, lines: Iterable[str]) -> None:
    """All or nothing: a full disk or a kill leaves an earlier file as it was."""
    partial = path.with_name(f".{path.name}.{os.getpid()}.partial")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            with partial.open("w", encoding="utf-8") as file:
                file.writelines(f"{line}\n" for line in lines)
            partial.replace(path)
        finally:
            partial.unlink(missing_ok=True)
    except OSError as error:
        raise cannot_write(path, error) from error

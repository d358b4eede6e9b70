"""Writes a folder of model files whole or not at all."""

from __future__ import annotations

import json
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from roadsight import __version__
from roadsight.core.errors import OutputError

_MARKER = "roadsight.json"
_FORMAT_VERSION = 1


def check_model_folder(folder: Path, overwrite: bool) -> None:
    """Only a folder that `new_model_folder` wrote is ever replaced."""
    try:
        if not folder.exists():
            return
        if not folder.is_dir():
            raise OutputError(f"{folder} is a file; name a folder for the model")
        held = {path.name for path in folder.iterdir()}
    except OSError as error:
        raise OutputError(f"cannot write {folder}: {error.strerror}") from error
    if others := sorted(held - _prepared_entries(folder)):
        raise OutputError(
            f"{folder} holds {others[0]}, which is no part of a prepared model; "
            "name a new or empty folder"
        )
    if held and not overwrite:
        raise OutputError(f"{folder} already holds a model; use --overwrite to replace it")


@contextmanager
def new_model_folder(folder: Path) -> Iterator[Path]:
    """An empty folder to fill, whose content replaces `folder`'s if the block succeeds."""
    try:
        with replacing(folder.resolve()) as draft:
            yield draft
            entries = sorted(path.name for path in draft.iterdir())
            marker = {"format_version": _FORMAT_VERSION, "roadsight": __version__, "files": entries}
            (draft / _MARKER).write_text(json.dumps(marker, indent=2) + "\n")
    except OSError as error:
        raise OutputError(f"cannot write {folder}: {error.strerror}") from error


@contextmanager
def replacing(folder: Path) -> Iterator[Path]:
    """An empty folder that takes the place of `folder` if the block succeeds."""
    folder.parent.mkdir(parents=True, exist_ok=True)
    scratch = Path(tempfile.mkdtemp(prefix=draft_prefix(folder), dir=folder.parent))
    try:
        draft = scratch / "new"  # unlike the scratch folder, it has the user's usual permissions
        draft.mkdir()
        yield draft
        if folder.exists():
            folder.rename(scratch / "old")
        draft.rename(folder)
    finally:
        shutil.rmtree(scratch, ignore_errors=True)


def draft_prefix(folder: Path) -> str:
    return f".{folder.name}.draft-"


def _prepared_entries(folder: Path) -> set[str]:
    try:
        return {_MARKER, *json.loads((folder / _MARKER).read_text())["files"]}
    except (OSError, ValueError, KeyError, TypeError):
        return set()

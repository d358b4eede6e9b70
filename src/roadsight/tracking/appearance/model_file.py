"""An appearance model on disk: safetensors, with its kind and version in the header."""

from __future__ import annotations

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from safetensors import SafetensorError, safe_open
from safetensors.numpy import load_file, save

from roadsight.core.errors import ModelError
from roadsight.tracking.appearance.architecture import WIDTHS, tensor_shapes

Weights = dict[str, NDArray[np.float32]]

FORMAT_VERSION = 1
_KIND = "appearance"
_HEADER_KEY = "roadsight"  # one key only: safetensors writes several in no fixed order


def width_of(weights: Weights) -> int:
    return len(weights["stem.conv.weight"])


def check_model(path: Path) -> None:
    """Reads the header alone."""
    try:
        with safe_open(path, framework="numpy") as file:
            _check_header(path, (file.metadata() or {}).get(_HEADER_KEY, ""))
            slices = {name: file.get_slice(name) for name in file.keys()}  # noqa: SIM118
            shapes = {name: tuple(part.get_shape()) for name, part in slices.items()}
            types = {part.get_dtype() for part in slices.values()}
    except (OSError, SafetensorError) as error:
        raise ModelError(f"{path} is not a model that `train reid` wrote: {error}") from error
    width = (shapes.get("stem.conv.weight") or (0,))[0]
    fits = WIDTHS[0] <= width <= WIDTHS[1] and shapes == tensor_shapes(width)
    if not fits or not types <= {"F16", "F32"}:
        raise ModelError(f"{path} is damaged: its tensors are not the wide residual network's")


def read_model(path: Path) -> Weights:
    check_model(path)
    weights = {name: tensor.astype(np.float32) for name, tensor in load_file(path).items()}
    if not all(np.isfinite(tensor).all() for tensor in weights.values()):
        raise ModelError(f"{path} is damaged: some of its weights are not numbers")
    return weights


def encode_model(weights: Weights, training: Mapping[str, Any]) -> bytes:
    """The file's content. `training` says how the model was made."""
    # Kernels are nearly all of the size. Variances can be too small for half precision.
    tensors = {
        name: np.ascontiguousarray(tensor, dtype=np.float16 if tensor.ndim > 1 else np.float32)
        for name, tensor in weights.items()
    }
    header = {"kind": _KIND, "format_version": FORMAT_VERSION, "training": training}
    return save(tensors, metadata={_HEADER_KEY: json.dumps(header)})


def _check_header(path: Path, text: str) -> None:
    try:
        header = json.loads(text)
    except (ValueError, RecursionError):
        header = None
    if not isinstance(header, dict) or header.get("kind") != _KIND:
        raise ModelError(f"{path} is not a model that `train reid` wrote")
    if header.get("format_version") != FORMAT_VERSION:
        raise ModelError(
            f"{path} has format version {header.get('format_version')!r}, and this Roadsight "
            f"reads {FORMAT_VERSION}; upgrade Roadsight"
        )

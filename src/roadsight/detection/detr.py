"""The DETR family: transformers checkpoints, run by torch or converted for OpenVINO."""

from __future__ import annotations

import logging
import shutil
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from roadsight.core import boxes as box_math
from roadsight.core.arrays import Floats, Image
from roadsight.core.cache import cache_folder
from roadsight.core.errors import ModelError
from roadsight.core.labels import ROAD_USERS
from roadsight.core.objects import Detections
from roadsight.detection.checkpoint import (
    CONFIG,
    PREPROCESSOR,
    WEIGHTS,
    Checkpoint,
    read_json_object,
)
from roadsight.detection.conversion_cache import (
    Conversion,
    Details,
    load_converted,
    store_converted,
)
from roadsight.detection.devices import choose_device, has_openvino
from roadsight.detection.int8_ranges import Int8Ranges, shipped_ranges
from roadsight.detection.network import Network
from roadsight.detection.road_users import KINDS, road_user_label
from roadsight.detection.settings import DEFAULT_DETECTOR, DetectSettings

_RESNET_50 = Checkpoint(
    DEFAULT_DETECTOR,
    revision="1d5f47bd3bdd2c4bbfa585418ffe6da5028b4c0b",
    hashes={
        CONFIG: "e7bcf3992363f27717a863f14b193140ad2e41d4338ee012730e58a92cae17e6",
        PREPROCESSOR: "0673fea2a6d3cf92cdbab3c7426c0ecdf8a4729a2a4d5199033dcd66a2b8759b",
        WEIGHTS: "830f5e2eeaada8c8c8281779dcc8ab12833972eb8514ed0a35be6c1d4420ad81",
    },
)
_RECIPE_VERSION = 1  # goes up whenever a change to the code changes the converted model

_log = logging.getLogger(__name__)

_Model = Callable[[Image, tuple[int, int]], list[Floats]]


class DetrFamily:
    names: tuple[str, ...] = (_RESNET_50.name,)
    files = f"a folder with a DETR model's {CONFIG} and {WEIGHTS}"

    def recognises(self, path: Path) -> bool:
        config = path / CONFIG
        return config.is_file() and read_json_object(config).get("model_type") == "detr"

    def check(self, settings: DetectSettings) -> None:
        if _cache(settings).is_file():
            raise ModelError(f"{_cache(settings)} is a file; model_dir must be a folder")
        if settings.detector in self.names:
            return
        folder = Path(settings.detector).expanduser()
        if not (folder / WEIGHTS).is_file():
            raise ModelError(f"{folder} has no {WEIGHTS}; weights in other formats are not loaded")
        class_names = _class_names(folder)
        if not any(map(road_user_label, class_names)):
            raise ModelError(
                f"{folder / CONFIG}: id2label names no road user; "
                f"it needs one of: {', '.join(ROAD_USERS)}"
            )

    def load(self, settings: DetectSettings) -> Network:
        checkpoint, device = find_checkpoint(settings), choose_device(settings.device)
        about = {"name": checkpoint.name, "device": device, "sha256": checkpoint.hashes[WEIGHTS]}
        if device == "openvino":
            return _load_openvino(checkpoint, settings, about)
        return _load_torch(checkpoint.fetch(), device, settings.threads, about)

    def prepare(self, settings: DetectSettings, folder: Path) -> None:
        checkpoint = find_checkpoint(settings)
        source = checkpoint.fetch()
        for name in checkpoint.hashes:
            shutil.copyfile(source / name, folder / name)
        if has_openvino():
            store_converted(_conversion(checkpoint), folder, _cache(settings))
        else:
            _log.warning("openvino is not installed: a vehicle with no GPU will convert the model")


class DetrNetwork:
    def __init__(self, model: _Model, class_names: Sequence[str], about: dict[str, str]) -> None:
        self._model = model
        self._about = about
        labels = [road_user_label(name) for name in class_names]
        self._label_of_class = np.array(
            [[label == user for user in ROAD_USERS] for label in labels]
        )
        self._kind_of_label = np.array([[user in kind for kind in KINDS] for user in ROAD_USERS])

    def candidates(self, image: Image, size: tuple[int, int]) -> Detections:
        logits, boxes = self._model(image, size)  # (queries, classes + 1), (queries, 4)
        odds = np.exp(logits - logits.max(axis=1, keepdims=True))
        by_class = (odds / odds.sum(axis=1, keepdims=True))[:, :-1]  # the last is "no object"
        by_label = by_class @ self._label_of_class
        # A van that is half car and half truck is surely a vehicle: a score is its whole kind's.
        by_kind = by_label @ self._kind_of_label
        labels = (by_label * self._kind_of_label.T[by_kind.argmax(axis=1)]).argmax(axis=1)
        scores = by_kind.max(axis=1)
        height, width = image.shape[:2]
        corners = box_math.cxcywh_to_xyxy(boxes) * (width, height, width, height)
        found = Detections(corners, scores, np.array(ROAD_USERS)[labels])
        return found.select(scores >= by_class.max(axis=1))  # else likelier something else

    def describe(self) -> dict[str, str]:
        return dict(self._about)


def find_checkpoint(settings: DetectSettings) -> Checkpoint:
    if settings.detector != _RESNET_50.name:
        return Checkpoint.in_folder(Path(settings.detector).expanduser())
    prepared = _cache(settings)
    if (prepared / WEIGHTS).is_file() and Checkpoint.in_folder(
        prepared
    ).hashes == _RESNET_50.hashes:
        return replace(_RESNET_50, folder=prepared)
    return _RESNET_50


def _load_torch(folder: Path, device: str, threads: int, about: dict[str, str]) -> Network:
    from roadsight.detection.detr_torch import load_detr
    from roadsight.detection.torch_model import TorchModel

    half = device == "cuda"
    model = TorchModel(load_detr(folder, half=half), device, threads)
    return DetrNetwork(
        model, _class_names(folder), about | {"precision": "fp16" if half else "fp32"}
    )


def _load_openvino(
    checkpoint: Checkpoint, settings: DetectSettings, about: dict[str, str]
) -> Network:
    from roadsight.detection.openvino_model import OpenVinoModel

    def load(folder: Path, details: Details) -> Network:
        model = OpenVinoModel(folder, settings.threads)
        return DetrNetwork(model, details["classes"], about | {"precision": details["precision"]})

    cache = _cache(settings)
    prepared = [checkpoint.folder] if checkpoint.folder and checkpoint.folder != cache else []
    return load_converted(_conversion(checkpoint), load, cache, prepared)


def _conversion(checkpoint: Checkpoint) -> Conversion:
    ranges = shipped_ranges(checkpoint.hashes[WEIGHTS])
    if ranges is None:
        _log.warning(
            "%s runs in fp32, which is slower: no int8 ranges were measured on its weights",
            checkpoint.name,
        )
    recipe = {
        "version": _RECIPE_VERSION,
        "checkpoint": dict(checkpoint.hashes),
        "ranges": ranges.sha256 if ranges else None,
    }
    return Conversion("detr", recipe, partial(_convert, checkpoint, ranges))


def _convert(checkpoint: Checkpoint, ranges: Int8Ranges | None, folder: Path) -> Details:
    source = checkpoint.fetch()
    _log.info("converting %s for OpenVINO, once", checkpoint.name)
    from roadsight.detection.detr_torch import load_detr
    from roadsight.detection.int8 import quantise_resnet
    from roadsight.detection.openvino_model import convert_to_openvino

    model = load_detr(source)
    if ranges:
        quantise_resnet(model.backbone, ranges)
    return {
        "openvino": convert_to_openvino(model, folder),
        "classes": _class_names(source),
        "precision": "int8" if ranges else "fp32",
    }


def _class_names(folder: Path) -> list[str]:
    names = read_json_object(folder / CONFIG).get("id2label")
    try:
        return [str(names[str(index)]) for index in range(len(names))]  # type: ignore[index, arg-type]
    except (LookupError, TypeError) as error:
        raise ModelError(f"{folder / CONFIG}: id2label must name every class from 0") from error


def _cache(settings: DetectSettings) -> Path:
    return (
        Path(settings.model_dir).expanduser() if settings.model_dir else cache_folder() / "models"
    )

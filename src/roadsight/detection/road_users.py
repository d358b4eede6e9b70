"""Turns what a COCO model sees into road users: one box for each thing that moves."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from roadsight.core import boxes as box_math
from roadsight.core.arrays import Floats, Labels, Mask
from roadsight.core.labels import ROAD_USERS
from roadsight.core.objects import Detections

VEHICLES = ("car", "truck", "bus")
CYCLES = ("motorcycle", "bicycle")
# A model confuses the labels within a kind, so they compete for a box.
KINDS = (VEHICLES, CYCLES, ("person",))

_OTHER_NAMES = {
    "automobile": "car",
    "van": "car",
    "lorry": "truck",
    "motorbike": "motorcycle",
    "bike": "bicycle",
    "cyclist": "bicycle",
    "pedestrian": "person",
}

_DUPLICATE_IOU = 0.6
_SURE = 0.5  # a weaker box neither hides an occupant nor takes a rider


def road_user_label(name: str) -> str | None:
    """Roadsight's label for a model's class, or None for what is not a road user."""
    name = name.strip().lower()
    return name if name in ROAD_USERS else _OTHER_NAMES.get(name)


def resolve_road_users(found: Detections, threshold: float) -> Detections:
    """Surest first. Raising `threshold` only ever removes boxes from the result."""
    found = found.select(np.argsort(-found.scores, kind="stable"))
    found = found.select(found.scores >= min(threshold, _SURE))
    found = found.select(~_duplicates(found))
    return found.select(found.scores >= threshold)


def _duplicates(found: Detections) -> Mask:
    same = _same_kind(found.labels) & (box_math.iou(found.boxes, found.boxes) > _DUPLICATE_IOU)
    dropped = np.zeros(len(found), dtype=bool)
    for row in range(len(found)):
        if not dropped[row]:
            dropped[row + 1 :] |= same[row, row + 1 :]
    return dropped


def _same_kind(labels: Labels) -> Mask:
    members = np.array([np.isin(labels, kind) for kind in KINDS])
    same: Mask = members.T @ members
    return same

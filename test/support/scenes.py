"""Made-up frames and detections for tests of trackers and what follows them."""

import numpy as np

from roadsight.core.frame import Frame
from roadsight.core.objects import Detections

PERIOD_NS = 100_000_000


def frame(index, **fields):
    return Frame(index=index, **{"stamp_ns": index * PERIOD_NS, **fields})


def box(x, y=100.0, width=60.0, height=40.0):
    return [x, y, x + width, y + height]


def seen(*boxes, scores=None, labels=None):
    count = len(boxes)
    return Detections(np.array(boxes), scores or [0.9] * count, labels or ["car"] * count)


def play(tracker, detections, first=0):
    return [tracker.update(found, frame(index)) for index, found in enumerate(detections, first)]


def ids_of(results):
    return {int(track_id) for tracks in results for track_id in tracks.ids}

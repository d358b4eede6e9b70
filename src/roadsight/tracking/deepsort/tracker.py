"""The deepsort tracker."""

from __future__ import annotations

import numpy as np

from roadsight.core import boxes as box_math
from roadsight.core.frame import Frame
from roadsight.core.objects import Detections, Tracks
from roadsight.tracking import kalman
from roadsight.tracking.assignment import Matching
from roadsight.tracking.base import IdCounter, Tracker
from roadsight.tracking.deepsort.settings import DeepSortSettings


class DeepSort(Tracker):
    def __init__(self, settings: DeepSortSettings, ids: IdCounter) -> None:
        super().__init__(ids)
        self._settings = settings
        self._forget()

    def _forget(self) -> None:
        self._state = np.zeros((0, 5, 4))
        self._counts = np.zeros((0, 3), dtype=np.int64)  # id, hits, misses

    def _track(self, detections: Detections, frame: Frame, dt: float) -> Tracks:
        measured = box_math.xyxy_to_cxcywh(detections.boxes)
        height = self._state[:, kalman.POSITION, 3:]
        state = kalman.predict(self._state, 1.0, height / 20, height / 160)
        cost = 1 - box_math.iou(box_math.cxcywh_to_xyxy(state[:, 0]), detections.boxes)
        matching = Matching(len(state), len(detections))
        matching.extend(cost, cost < 1, self._settings.max_iou_distance)
        rows, found = matching.pairs()
        state[rows] = kalman.correct(state[rows], measured[found], measured[found, 3:] / 20)
        counts = self._counts
        counts[:, 2] += 1
        counts[rows, 1] += 1
        counts[rows, 2] = 0
        fresh = (counts[:, 0] == 0) & (counts[:, 1] >= self._settings.n_init)
        counts[fresh, 0] = self._ids.take(int(fresh.sum()))
        seen = detections.select(found)
        tracks = Tracks(seen.boxes, seen.scores, seen.labels, counts[rows, 0])
        kept = counts[:, 2] <= np.where(counts[:, 0] > 0, self._settings.max_age, 0)
        new = measured[matching.free_detections]
        started = kalman.initiate(new, new[:, 3:] / 10, new[:, 3:] / 16)
        self._state = np.concatenate([state[kept], started])
        self._counts = np.concatenate([counts[kept], np.tile([0, 1, 0], (len(new), 1))])
        return tracks.select(tracks.ids > 0)

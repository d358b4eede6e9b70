"""Pairs tracks with detections at the least total cost."""

from __future__ import annotations

import numpy as np
from scipy.optimize import linear_sum_assignment

from roadsight.core.arrays import Floats, Ints, Mask

_UNMATCHED = -1


class Matching:
    """A one-to-one pairing that is built up in passes, each over what is still free."""

    def __init__(self, track_count: int, detection_count: int) -> None:
        self._detection_of = np.full(track_count, _UNMATCHED, dtype=np.int64)
        self.free_tracks: Mask = np.ones(track_count, dtype=bool)
        self.free_detections: Mask = np.ones(detection_count, dtype=bool)

    def extend(self, cost: Floats, allowed: Mask, limit: float) -> None:
        """Add the cheapest set of `allowed` pairs. Leaving a pair apart costs `limit`.

        `cost` and `allowed` are (tracks, detections).
        """
        allowed = allowed & (cost <= limit) & self.free_tracks[:, None] & self.free_detections
        if not allowed.any():
            return
        tracks, detections = linear_sum_assignment(np.where(allowed, cost, limit + 1e-5))
        made = allowed[tracks, detections]
        tracks, detections = tracks[made], detections[made]
        self._detection_of[tracks] = detections
        self.free_tracks[tracks] = False
        self.free_detections[detections] = False

    def pairs(self) -> tuple[Ints, Ints]:
        """The rows of the matched tracks, and of the detection of each."""
        tracks = np.flatnonzero(~self.free_tracks)
        return tracks, self._detection_of[tracks]

"""Pairs tracks with detections at the least total cost."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.optimize import linear_sum_assignment

from roadsight.core.arrays import Floats, Ints, Mask

_UNMATCHED = -1


class Pairs(NamedTuple):
    """Rows of tracks and of detections, side by side. A list of the few pairs that are near each
    other keeps the work from growing with the square of the number of objects."""

    tracks: Ints
    detections: Ints

    @classmethod
    def where(cls, allowed: Mask) -> Pairs:
        """From a (tracks, detections) mask."""
        return cls(*np.divmod(np.flatnonzero(allowed), max(allowed.shape[1], 1)))

    def select(self, kept: Mask) -> Pairs:
        return Pairs(self.tracks[kept], self.detections[kept])


class Matching:
    """A one-to-one pairing that is built up in passes, each over what is still free."""

    def __init__(self, track_count: int, detection_count: int) -> None:
        self._detection_of = np.full(track_count, _UNMATCHED, dtype=np.int64)
        self.free_detections: Mask = np.ones(detection_count, dtype=bool)

    @property
    def free_tracks(self) -> Mask:
        free: Mask = self._detection_of == _UNMATCHED
        return free

    def extend(
        self, candidates: Pairs, cost: Floats, limit: float, among: Mask | bool = True
    ) -> None:
        """Add the cheapest set of the candidates. Leaving a pair apart costs `limit`."""
        free = self.free_tracks[candidates.tracks] & self.free_detections[candidates.detections]
        open_ = free & (cost <= limit) & among
        tracks, detections = candidates.select(open_)
        if not len(tracks):
            return
        rivals = np.bincount(tracks)[tracks] + np.bincount(detections)[detections]
        chosen = rivals == 2  # neither has another candidate
        if not chosen.all():
            contested = np.flatnonzero(~chosen)
            saving = limit + 1e-5 - cost[open_][contested]
            chosen[contested[_best_set(tracks[contested], detections[contested], saving)]] = True
        self._detection_of[tracks[chosen]] = detections[chosen]
        self.free_detections[detections[chosen]] = False

    def unmatched_detections(self) -> Ints:
        return np.flatnonzero(self.free_detections)

    def pairs(self) -> Pairs:
        tracks = np.flatnonzero(self._detection_of != _UNMATCHED)
        return Pairs(tracks, self._detection_of[tracks])


def _best_set(tracks: Ints, detections: Ints, saving: Floats) -> Mask:
    """Which pairs save the most in all, with no track or detection used twice."""
    rows, columns = _renumbered(tracks), _renumbered(detections)
    savings = np.zeros((rows.max() + 1, columns.max() + 1))
    savings[rows, columns] = saving
    taken = np.zeros(savings.shape, dtype=bool)
    taken[linear_sum_assignment(savings, maximize=True)] = True
    return taken[rows, columns]


def _renumbered(rows: Ints) -> Ints:
    """The same order, counted from 0 with no gaps."""
    return (np.bincount(rows) > 0).cumsum()[rows] - 1

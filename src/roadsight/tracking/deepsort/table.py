"""The tracker's memory and a frame's input, as arrays with a row a track or a detection."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from roadsight.core.arrays import Floats, Ints, Labels, Mask
from roadsight.tracking import kalman
from roadsight.tracking.gallery import Embeddings
from roadsight.tracking.kinds import FAMILY_SIZE

TENTATIVE = 0  # in place of an id


@dataclass(eq=False)
class Observations:
    boxes: Floats
    scores: Floats
    labels: Labels
    coordinates: Floats  # (M, 4) as the motion model measures them
    strength: Floats  # from -2.8 for its label's lowest scores to 1.2 for its highest
    families: Ints
    places: Ints  # of each label in its family
    embeddings: Embeddings | None


@dataclass(eq=False)
class TrackTable:
    state: Floats  # (N, 5, 4) of the Kalman filter
    ids: Ints
    hits: Ints
    misses: Ints  # frames since the last match
    lost: Floats  # seconds since the last match
    evidence: Floats  # that the object is real: rises with strong boxes, falls with misses
    scores: Floats  # of the last detection
    families: Ints
    votes: Floats  # (N, FAMILY_SIZE)
    labels: NDArray[np.object_]  # of str, so that a longer one fits
    galleries: NDArray[np.object_]  # of Gallery, or None before a track's first image

    @classmethod
    def blank(cls, state: Floats) -> TrackTable:
        """Tentative tracks that have a state and nothing else yet."""
        count = len(state)
        ids, hits, misses, families = np.zeros((4, count), dtype=np.int64)
        lost, evidence, scores = np.zeros((3, count))
        labels, galleries = np.empty((2, count), dtype=object)
        votes = np.zeros((count, FAMILY_SIZE))
        return cls(
            state, ids, hits, misses, lost, evidence, scores, families, votes, labels, galleries
        )

    @property
    def positions(self) -> Floats:
        """A view: writing to it moves the tracks."""
        return self.state[:, kalman.POSITION]

    def __len__(self) -> int:
        return len(self.ids)

    def select(self, kept: Mask) -> TrackTable:
        return TrackTable(*(column[kept] for column in vars(self).values()))

    def joined(self, other: TrackTable) -> TrackTable:
        columns = zip(vars(self).values(), vars(other).values(), strict=True)
        return TrackTable(*map(np.concatenate, columns))

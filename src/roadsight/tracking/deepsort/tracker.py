"""The deepsort tracker."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from roadsight.core.arrays import Floats, Ints
from roadsight.core.frame import Frame
from roadsight.core.objects import Detections, Tracks
from roadsight.tracking import kalman
from roadsight.tracking.assignment import Pairs
from roadsight.tracking.base import IdCounter, Tracker
from roadsight.tracking.camera_motion import CameraMotion
from roadsight.tracking.deepsort.association import ASSOCIATIONS
from roadsight.tracking.deepsort.motion import MOTION_MODELS, TIME_UNIT
from roadsight.tracking.deepsort.settings import NO_APPEARANCE, DeepSortSettings
from roadsight.tracking.deepsort.table import TENTATIVE, Observations, TrackTable
from roadsight.tracking.gallery import Embeddings, Gallery
from roadsight.tracking.kinds import families_of
from roadsight.tracking.score_scale import ScoreScale

if TYPE_CHECKING:
    from roadsight.tracking.appearance import Embedder

# A box's strength is zero at this standing in its label's range of scores.
_NEUTRAL_STANDING = 0.7
_STRENGTH_PER_STANDING = 4.0
_NOISE_PER_STRENGTH = 0.7  # in the logarithm of the measurement noise

# Evidence fades each frame. A match adds its box's strength and a little more.
_EVIDENCE_KEPT = 0.8
_EVIDENCE_OF_MATCH = 1.1
_EVIDENCE_OF_MISS = -0.9
_EVIDENCE_AT_BIRTH = -1.0
_EVIDENCE_TO_REPORT_MISSED = 1.5

_VOTES_KEPT = 0.98  # so that a label can still change after a long time
_SMALLEST_SIDE = 1.0  # pixels
_STAMP_JITTER = 0.01  # seconds


class DeepSort(Tracker):
    def __init__(self, settings: DeepSortSettings, ids: IdCounter) -> None:
        super().__init__(ids)
        self._settings = settings
        self._motion = MOTION_MODELS[settings.motion_model]
        self._associate = ASSOCIATIONS[settings.association]
        self._embedder: Embedder | None = None  # loaded with the first image
        self._forget()

    @property
    def uses_images(self) -> bool:
        settings = self._settings
        return settings.appearance != NO_APPEARANCE or settings.camera_motion in ("auto", "image")

    def describe(self) -> dict[str, str]:
        return self._embedder.describe() if self._embedder else {}

    def _forget(self) -> None:
        self._tracks = TrackTable.blank(np.empty((0, 5, 4)))
        self._camera = CameraMotion(self._settings.camera_motion)
        self._score_scale = ScoreScale()

    def _track(self, detections: Detections, frame: Frame, dt: float) -> Tracks:
        seen = self._observe(detections, frame)
        self._predict(frame, dt)
        matching = self._associate(self._tracks, seen, self._motion, self._settings)
        matched = matching.pairs()
        self._correct(matched, seen)
        started = self._start(np.flatnonzero(matching.free_detections), seen)
        present = Pairs(*map(np.concatenate, zip(matched, started, strict=True)))
        self._count_frame(present, seen, dt)
        self._confirm()
        reported = self._report(present, seen, frame.size)
        self._prune()
        return reported

    def _observe(self, detections: Detections, frame: Frame) -> Observations:
        standing = self._score_scale.standing(detections)
        return Observations(
            detections.boxes,
            detections.scores,
            detections.labels,
            self._motion.coordinates(detections.boxes),
            _STRENGTH_PER_STANDING * (standing - _NEUTRAL_STANDING),
            *families_of(detections.labels, grouped=self._settings.class_vote),
            self._embed(detections, frame),
        )

    def _embed(self, detections: Detections, frame: Frame) -> Embeddings | None:
        if frame.image is None or self._settings.appearance == NO_APPEARANCE:
            return None
        if self._embedder is None:
            from roadsight.tracking.appearance import make_embedder

            self._embedder = make_embedder(self._settings.appearance)
        return self._embedder.embed(frame.image, detections.boxes)

    def _predict(self, frame: Frame, dt: float) -> None:
        tracks, motion = self._tracks, self._motion
        steps = dt / TIME_UNIT if self._settings.true_time_step else 1.0
        tracks.state[tracks.misses > 0, kalman.VELOCITY] *= motion.missed_damping**steps
        scale = motion.scale(tracks.positions)
        tracks.state = kalman.predict(
            tracks.state, steps, motion.position_noise * scale, motion.velocity_noise * scale
        )
        centres, sizes = tracks.positions[:, :2], tracks.positions[:, motion.sizes]
        np.maximum(sizes, _SMALLEST_SIDE, out=sizes)
        moved = self._camera.follow(frame, dt, centres, sizes[:, -1], tracks.labels.tolist())
        if moved is not None:
            centres[:], growth = moved
            sizes *= growth

    def _correct(self, matched: Pairs, seen: Observations) -> None:
        state = self._tracks.state[matched.tracks]
        noise = self._motion.measurement_noise * self._motion.scale(state[:, kalman.POSITION])
        if self._settings.score_noise:
            noise *= np.exp(-_NOISE_PER_STRENGTH * seen.strength[matched.detections, None])
        measured = seen.coordinates[matched.detections]
        self._tracks.state[matched.tracks] = kalman.correct(state, measured, noise)

    def _start(self, unmatched: Ints, seen: Observations) -> Pairs:
        first_row = len(self._tracks)
        if len(unmatched):
            motion, measured = self._motion, seen.coordinates[unmatched]
            scale = motion.scale(measured)
            born = TrackTable.blank(
                kalman.initiate(
                    measured,
                    motion.first_position_noise * scale,
                    motion.first_velocity_noise * scale,
                )
            )
            born.families[:] = seen.families[unmatched]
            born.evidence[:] = _EVIDENCE_AT_BIRTH / _EVIDENCE_KEPT
            self._tracks = self._tracks.joined(born)
        return Pairs(np.arange(first_row, len(self._tracks)), unmatched)

    def _count_frame(self, present: Pairs, seen: Observations, dt: float) -> None:
        """Mark every track as missed, then credit those that have a detection."""
        tracks, (rows, found) = self._tracks, present
        tracks.misses += 1
        tracks.lost += dt
        tracks.misses[rows] = tracks.lost[rows] = 0
        tracks.hits[rows] += 1
        tracks.scores[rows] = seen.scores[found]

        news = np.full(len(tracks), _EVIDENCE_OF_MISS)
        news[rows] = _EVIDENCE_OF_MATCH + seen.strength[found]
        tracks.evidence = _EVIDENCE_KEPT * tracks.evidence + news

        places = seen.places[found]
        tracks.votes *= _VOTES_KEPT
        tracks.votes[rows, places] += 1
        leading = tracks.votes.argmax(axis=1)[rows] == places
        tracks.labels[rows[leading]] = seen.labels[found[leading]]

        if seen.embeddings is not None:
            for row, embedding in zip(rows, seen.embeddings[found], strict=True):
                if tracks.galleries[row] is None:
                    tracks.galleries[row] = Gallery(self._settings.gallery_size, len(embedding))
                tracks.galleries[row].add(embedding)

    def _confirm(self) -> None:
        tracks = self._tracks
        proven = tracks.hits >= self._settings.n_init
        if self._settings.early_confirmation:
            proven |= tracks.evidence > 0
        rows = np.flatnonzero(proven & (tracks.ids == TENTATIVE) & (tracks.misses == 0))
        if len(rows):
            tracks.ids[rows] = self._ids.take(len(rows))

    def _report(self, present: Pairs, seen: Observations, size: tuple[int, int] | None) -> Tracks:
        tracks, settings = self._tracks, self._settings
        boxes = self._motion.boxes(tracks.positions)
        detected = seen.boxes[present.detections]
        boxes[present.tracks] = detected + settings.smoothing * (boxes[present.tracks] - detected)
        shown = tracks.misses == 0
        if settings.report_missed and not shown.all():
            shown |= (
                (tracks.lost < settings.report_missed + _STAMP_JITTER)
                & (tracks.evidence > _EVIDENCE_TO_REPORT_MISSED)
                & _between_edges(boxes, size)
            )
        shown &= tracks.ids != TENTATIVE
        reported = Tracks(
            boxes[shown], tracks.scores[shown], tracks.labels[shown], tracks.ids[shown]
        )
        return reported.usable(size)

    def _prune(self) -> None:
        tracks, settings = self._tracks, self._settings
        ended = tracks.misses > np.where(tracks.ids == TENTATIVE, 0, settings.max_age)
        if settings.max_lost:
            ended |= tracks.lost > settings.max_lost + _STAMP_JITTER
        if ended.any():
            self._tracks = tracks.select(~ended)


def _between_edges(boxes: Floats, size: tuple[int, int] | None) -> np.ndarray:
    """A track that is missed at the left or right edge has most likely left the image."""
    return (boxes[:, 0] > 0) & (boxes[:, 2] < (size[0] if size else np.inf))

"""The stages in order, for one frame."""

from __future__ import annotations

import logging
from collections.abc import Sequence
from dataclasses import dataclass, replace

from roadsight.core.errors import InputError, SettingsError, describe_unknown
from roadsight.core.frame import Frame
from roadsight.core.objects import Detections, Tracks
from roadsight.core.stopwatch import Stopwatch
from roadsight.core.throttle import ThrottledWarning
from roadsight.core.timeline import Timeline
from roadsight.core.traffic import Traffic
from roadsight.detection import Detector, check_detector, make_detector
from roadsight.settings import Settings
from roadsight.tracking import check_tracker, make_tracker
from roadsight.traffic import TrafficMonitor, check_traffic

STAGES = ("detect", "track", "traffic")

_log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class FrameResult:
    frame: Frame
    detections: Detections
    tracks: Tracks | None  # None without the track stage
    traffic: Traffic | None = None  # None unless the settings describe a fixed camera


def check_stage_names(stages: Sequence[str]) -> None:
    for stage in stages:
        if stage not in STAGES:
            raise SettingsError(describe_unknown("stage", stage, STAGES))


def check_stages(settings: Settings, stages: Sequence[str]) -> None:
    """Raise at once for a stage or a model that does not exist."""
    check_stage_names(stages)
    if "detect" in stages:
        check_detector(settings.detect)
    if "track" in stages:
        check_tracker(settings.track)
    if "traffic" in stages:
        if "track" not in stages:
            raise SettingsError("the traffic stage works on tracks: add track to the stages")
        check_traffic(settings.traffic)


class Pipeline:
    """Without the detect stage, `update` takes the detections from its caller."""

    def __init__(
        self,
        settings: Settings | None = None,
        stages: Sequence[str] = STAGES,
        detector: Detector | None = None,
    ) -> None:
        """`detector` is one that is loaded already, to use in place of the settings' own."""
        settings = settings or Settings()
        check_stages(settings, stages)
        self._detector = (
            (detector or make_detector(settings.detect)) if "detect" in stages else None
        )
        if detector:
            detector.configure(settings.detect)
            detector.reset()
        self._tracker = make_tracker(settings.track) if "track" in stages else None
        watching = "traffic" in stages and settings.traffic.active
        self._traffic = TrafficMonitor(settings.traffic) if watching else None
        self._mount = settings.camera.mount.pose()
        self._timeline = Timeline()
        self._warn = ThrottledWarning(_log)
        self.stopwatch = Stopwatch()

    def update(self, frame: Frame, detections: Detections | None = None) -> FrameResult | None:
        """None for a frame that came out of order, which is dropped."""
        step = self._timeline.advance(frame.stamp_ns)
        if step.late:
            self._warn(f"dropped frame {frame.index}: it is {-step.dt:.3f} s out of order")
            return None
        if frame.mount is None:
            frame = replace(frame, mount=self._mount)
        if detections is None:
            detections = self._detect(frame)
        detections = detections.usable(frame.size)
        tracks = traffic = None
        if self._tracker:
            with self.stopwatch.measure("track"):
                tracks = self._tracker.update(detections, frame)
        if self._traffic and tracks is not None:
            with self.stopwatch.measure("traffic"):
                traffic = self._traffic.update(tracks, frame)
        return FrameResult(frame, detections, tracks, traffic)

    def reset(self) -> None:
        """Start on another recording. Ids go on rising."""
        self._timeline = Timeline()
        for stage in (self._detector, self._tracker, self._traffic):
            if stage:
                stage.reset()

    def describe(self) -> dict[str, dict[str, str]]:
        """The names and hashes of each stage's models."""
        stages = {"detect": self._detector, "track": self._tracker}
        return {name: stage.describe() for name, stage in stages.items() if stage}

    def _detect(self, frame: Frame) -> Detections:
        if self._detector is None:
            raise InputError("a pipeline without the detect stage needs each frame's detections")
        with self.stopwatch.measure("detect"):
            return self._detector.update(frame)

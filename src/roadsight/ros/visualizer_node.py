"""The visualizer node: tracks in, markers and an overlay out, each only while someone listens."""

from __future__ import annotations

from typing import Any

from sensor_msgs.msg import Image
from std_msgs.msg import Header
from vision_msgs.msg import Detection2DArray
from visualization_msgs.msg import MarkerArray

from roadsight.core.camera import DEFAULT_CAMERA_FRAME, Calibration
from roadsight.drawing.overlay import draw_overlay
from roadsight.drawing.settings import DrawSettings
from roadsight.drawing.traffic import TrafficOverlay
from roadsight.drawing.trails import Trails
from roadsight.io.messages.headers import stamp_ns
from roadsight.io.messages.images import image_message
from roadsight.io.messages.traffic import read_traffic_message
from roadsight.io.messages.vision import read_tracks_message
from roadsight.msg import TrafficReport
from roadsight.ros import qos, topics
from roadsight.ros.camera_input import LatestCalibration, RecentImages
from roadsight.ros.markers import track_markers
from roadsight.ros.parameters import Parameters
from roadsight.ros.process import run_as_process
from roadsight.ros.qos import FittedSubscription
from roadsight.ros.stage_node import StageNode
from roadsight.ros.stamped_buffer import StampedBuffer
from roadsight.ros.timers import wall_timer

_ASSUMED_SIZE = (1280, 720)  # with neither an image nor a calibration


class VisualizerNode(StageNode):
    def __init__(self, **options: Any) -> None:
        super().__init__("visualizer", backlog=2, **options)
        self._params = Parameters(self, DrawSettings())
        self._markers = self.create_publisher(MarkerArray, topics.MARKERS, qos.RELIABLE)
        self._overlay = self.create_publisher(Image, topics.OVERLAY, qos.IMAGES)
        self._trails = Trails()
        self._image_size: tuple[int, int] | None = None
        self._calibration = LatestCalibration(self)
        self._images = RecentImages(self)
        self._traffic_overlay = TrafficOverlay()
        self._traffic = StampedBuffer(
            lambda keep: FittedSubscription(
                self, [(topics.TRAFFIC_REPORT, TrafficReport)], keep, 10
            )
        )
        self._tracks = FittedSubscription(
            self, [(topics.TRACKS, Detection2DArray)], self._receive, qos.RELIABLE.depth
        )
        self._decide_on_images()
        wall_timer(self, 0.1, self._decide_on_images)

    def _decide_on_images(self) -> None:
        size_unknown = self._image_size is None
        self._images.subscription.wanted = bool(
            self._overlay.get_subscription_count()
            or (self._markers.get_subscription_count() and size_unknown)
        )

    def _connected(self) -> bool:
        return self._tracks.connected

    def _process(self, message: Detection2DArray) -> None:
        settings = self._params.settings
        stamp = stamp_ns(message.header.stamp)
        tracks = read_tracks_message(message).usable()
        self._trails.update(tracks, stamp, settings.trail)
        image = self._images.take(stamp, or_newest=True)
        if image is not None:
            self._image_size = image.shape[1], image.shape[0]
            if self._overlay.get_subscription_count():
                overlay = draw_overlay(image, tracks, self._trails, settings)
                for report in self._traffic.take(stamp)[-1:]:
                    self._traffic_overlay.draw(overlay, read_traffic_message(report), tracks, stamp)
                self._overlay.publish(image_message(self._types, message.header, overlay))
        if self._markers.get_subscription_count():
            camera = self._calibration.fitted_to(
                self._image_size
            ) or Calibration.from_field_of_view(
                self._image_size or _ASSUMED_SIZE, settings.field_of_view
            )
            frame_id = message.header.frame_id or DEFAULT_CAMERA_FRAME
            header = Header(stamp=message.header.stamp, frame_id=frame_id)
            self._markers.publish(track_markers(header, tracks, self._trails, camera, settings))


def main() -> None:
    run_as_process(VisualizerNode)


if __name__ == "__main__":
    main()

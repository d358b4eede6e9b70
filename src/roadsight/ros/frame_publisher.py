"""Publishes a frame on the camera's topics."""

from __future__ import annotations

from nav_msgs.msg import Odometry
from rclpy.node import Node
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import CameraInfo, Image
from tf2_msgs.msg import TFMessage

from roadsight.core.camera import BASE_FRAME, ODOM_FRAME
from roadsight.core.frame import Frame
from roadsight.io.messages.geometry import (
    camera_info_message,
    odometry_message,
    transform_message,
)
from roadsight.io.messages.headers import header_message
from roadsight.io.messages.images import image_message
from roadsight.io.messages.types import RosTypes
from roadsight.ros import qos, topics


class FramePublisher:
    def __init__(self, node: Node, is_recording: bool) -> None:
        """A recording also brings the vehicle's motion, and on sim time it drives the clock."""
        self._types = RosTypes()
        self._image = node.create_publisher(Image, topics.IMAGE, qos.IMAGES)
        self._info = node.create_publisher(CameraInfo, topics.CAMERA_INFO, qos.RELIABLE)
        self._clock = None
        if is_recording:
            self._odometry = node.create_publisher(Odometry, topics.ODOMETRY, qos.RELIABLE)
            self._tf = node.create_publisher(TFMessage, topics.TF, qos.RELIABLE)
            if node.get_parameter("use_sim_time").value:
                self._clock = node.create_publisher(Clock, topics.CLOCK, qos.RELIABLE)

    def has_listener(self) -> bool:
        return bool(self._image.get_subscription_count())

    def publish(self, frame: Frame) -> None:
        """The image goes last, so that whoever has it also has all that belongs to it."""
        types, stamp = self._types, frame.stamp_ns
        header = header_message(types, stamp, frame.frame_id)
        if self._clock:
            self._clock.publish(Clock(clock=header.stamp))
        if frame.ego_pose is not None:
            self._tf.publish(
                transform_message(types, stamp, ODOM_FRAME, BASE_FRAME, frame.ego_pose)
            )
            self._odometry.publish(odometry_message(types, stamp, frame.ego_pose))
        if frame.calibration:
            self._info.publish(camera_info_message(types, header, frame.calibration))
        if frame.image is not None:
            self._image.publish(image_message(types, header, frame.image))

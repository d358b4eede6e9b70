import pytest

pytest.importorskip("rclpy", reason="needs ROS 2, which scripts/test sets up")

import cv2
import numpy as np
import yaml
from sensor_msgs.msg import CameraInfo, Image
from support.ros import wait_for
from tf2_msgs.msg import TFMessage

from roadsight.io.messages.geometry import transform_message
from roadsight.io.messages.headers import header_message, stamp_ns
from roadsight.io.messages.images import decode_image, image_message
from roadsight.io.messages.types import RosTypes
from roadsight.ros import qos

TYPES = RosTypes()
MATRIX = [50.0, 0.0, 32.0, 0.0, 50.0, 24.0, 0.0, 0.0, 1.0]


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "frames").mkdir()
    for index in range(3):
        cv2.imwrite(
            str(tmp_path / "frames" / f"{index}.png"), np.full((48, 64, 3), index, np.uint8)
        )
    return tmp_path / "frames"


@pytest.fixture
def calibration(tmp_path):
    matrix = {"rows": 3, "cols": 3, "data": MATRIX}
    content = {"image_width": 64, "image_height": 48, "camera_matrix": matrix}
    (tmp_path / "camera.yaml").write_text(yaml.safe_dump(content))
    return tmp_path / "camera.yaml"


def links_to(frame_id, messages):
    return [link for m in messages for link in m.transforms if link.child_frame_id == frame_id]


def test_plays_a_folder_once_someone_listens(probe, start_node, folder, calibration):
    infos = probe.listen(CameraInfo, "camera/camera_info")
    static = probe.listen(TFMessage, "/tf_static", qos.STATIC_TF)
    camera = start_node(
        "camera", input=folder, calibration=calibration, frame_id="a", **{"mount.z": 2}
    )
    wait_for(lambda: probe.node.count_publishers("camera/image_raw"), "the camera")
    images = probe.listen(Image, "camera/image_raw")

    assert camera.wait() == 0
    wait_for(lambda: len(images) == len(infos) == 3 and links_to("a", static), "the frames")
    assert [int(decode_image(image)[0, 0, 0]) for image in images] == [0, 1, 2]
    assert [stamp_ns(info.header.stamp) for info in infos] == [0, 100_000_000, 200_000_000]
    assert list(infos[0].k) == MATRIX
    (link,) = links_to("a", static)
    assert (link.header.frame_id, link.transform.translation.z) == ("base_link", 2.0)


def test_leaves_a_mount_that_tf_has_alone(probe, start_node, folder):
    vehicle = probe.publisher(TFMessage, "/tf_static", qos.LATCHED)
    vehicle.publish(transform_message(TYPES, 0, "roof", "b", np.eye(4)))
    static = probe.listen(TFMessage, "/tf_static", qos.STATIC_TF)
    probe.listen(Image, "camera/image_raw")

    assert start_node("camera", input=folder, frame_id="b").wait() == 0
    assert [link.header.frame_id for link in links_to("b", static)] == ["roof"]


def test_never_makes_an_ancestor_of_base_link_its_child(probe, start_node, folder):
    vehicle = probe.publisher(TFMessage, "/tf_static", qos.LATCHED)
    vehicle.publish(transform_message(TYPES, 0, "ground", "base_link", np.eye(4)))
    static = probe.listen(TFMessage, "/tf_static", qos.STATIC_TF)
    probe.listen(Image, "camera/image_raw")

    assert start_node("camera", input=folder, frame_id="ground").wait() == 0
    assert not links_to("ground", static)


def test_completes_another_nodes_camera(probe, start_node, calibration):
    driver = probe.publisher(Image, "camera/image_raw")
    infos = probe.listen(CameraInfo, "camera/camera_info")
    static = probe.listen(TFMessage, "/tf_static", qos.STATIC_TF)
    image = image_message(TYPES, header_message(TYPES, 5, "c"), np.zeros((48, 64, 3), np.uint8))
    probe.node.create_timer(0.1, lambda: driver.publish(image))
    start_node("camera", calibration=calibration)

    wait_for(lambda: infos and links_to("c", static), "the calibration and the mount")
    assert infos[0].header.frame_id == "c"
    assert driver.get_subscription_count() == 0


def test_a_missing_input_ends_the_node_with_one_line(start_node, tmp_path):
    camera = start_node("camera", input=tmp_path / "gone.mp4")
    assert camera.wait() == 2
    assert "gone.mp4" in camera.output
    assert len(camera.output.splitlines()) == 1

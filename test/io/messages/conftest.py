import pytest

from roadsight.io.messages.types import BagTypes, RosTypes


@pytest.fixture(scope="session", params=["bag", "ros"])
def types(request):
    if request.param == "bag":
        return BagTypes()
    pytest.importorskip("rclpy", reason="needs ROS")
    return RosTypes()

"""Reads ROS 2 and ROS 1 bags and writes MCAP bags, with no ROS installed."""

from roadsight.io.bags.files import is_bag
from roadsight.io.bags.reader import BagReader
from roadsight.io.bags.source import BagSource
from roadsight.io.bags.writer import BagWriter

__all__ = ["BagReader", "BagSource", "BagWriter", "is_bag"]

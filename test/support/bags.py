"""Makes bags with rosbags' own writers, so that the reader is tested on another's files."""

import numpy as np
from rosbags import rosbag1, rosbag2
from rosbags.typesys import Stores, get_typestore

from roadsight.io.messages.headers import header_message
from roadsight.io.messages.images import image_message
from roadsight.io.messages.types import BagTypes

TYPES = BagTypes()
EPOCH = 1_700_000_000 * 10**9
TICK = 10**8


def picture(number, size=(32, 24)):
    """Noise that no compressor shrinks, and that differs for each number."""
    return np.random.default_rng(number).integers(0, 256, (size[1], size[0], 3), dtype=np.uint8)


def shot(number, stamp_ns=None, size=(32, 24)):
    stamp_ns = EPOCH + number * TICK if stamp_ns is None else stamp_ns
    return image_message(TYPES, header_message(TYPES, stamp_ns, "camera"), picture(number, size))


def filming(numbers, topic="/camera/image_raw", size=(32, 24)):
    """Topic, log time and message of each frame, logged 10 ms after its stamp."""
    return ((topic, EPOCH + n * TICK + 10**7, shot(n, size=size)) for n in numbers)


def write_ros2(folder, entries, storage="mcap", compression="none", version=9):
    plugin = rosbag2.StoragePlugin[storage.upper()]
    writer = rosbag2.Writer(folder, version=version, storage_plugin=plugin)
    mode = rosbag2.CompressionMode[compression.upper()]
    writer.set_compression(mode, rosbag2.CompressionFormat.ZSTD)
    return _write(writer, entries, TYPES.store, TYPES.store.serialize_cdr)


def write_ros1(path, entries, compression=None):
    writer = rosbag1.Writer(path)
    if compression:
        writer.set_compression(rosbag1.Writer.CompressionFormat[compression.upper()])

    def serialize(message, type_name):
        return TYPES.store.cdr_to_ros1(TYPES.store.serialize_cdr(message, type_name), type_name)

    return _write(writer, entries, get_typestore(Stores.ROS1_NOETIC), serialize)


def _write(writer, entries, store, serialize):
    connections = {}
    with writer:
        for topic, log_ns, message in entries:
            if topic not in connections:
                connections[topic] = writer.add_connection(
                    topic, message.__msgtype__, typestore=store
                )
            data = message
            if not isinstance(message, bytes):
                data = serialize(message, message.__msgtype__)
            writer.write(connections[topic], log_ns, data)
    return writer.path

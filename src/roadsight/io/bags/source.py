"""A bag's camera as a source of frames."""

from __future__ import annotations

import logging
import statistics
from collections import deque
from collections.abc import Generator, Iterator
from contextlib import closing
from itertools import islice, pairwise
from pathlib import Path
from typing import Any, NamedTuple

from roadsight.core.errors import InputError
from roadsight.core.frame import NANOSECONDS, Frame
from roadsight.core.throttle import ThrottledWarning
from roadsight.core.timeline import USUAL_PERIOD
from roadsight.io.bags.cameras import camera_info_topic, choose_camera
from roadsight.io.bags.context import CameraContext
from roadsight.io.bags.files import bag_name
from roadsight.io.bags.reader import BagReader
from roadsight.io.messages.geometry import CAMERA_INFO
from roadsight.io.messages.images import decode_image
from roadsight.io.messages.vision import DETECTION_ARRAY
from roadsight.io.settings import CameraSettings
from roadsight.io.source import Source

_log = logging.getLogger(__name__)

_PROBED_FRAMES = 25
_RUN_UP_NS = 3 * NANOSECONDS  # read before a stretch, so that its first frame has poses
# An image waits this long in log time for the camera_info and the poses of its stamp,
# unless so many or so large images wait already.
_PATIENCE_NS = NANOSECONDS // 2
_MAX_WAITING_FRAMES = 32
_MAX_WAITING_BYTES = 64 << 20


class _Shot(NamedTuple):
    """An image that has not been decoded yet."""

    place: int
    stamp_ns: int
    log_ns: int
    message: Any


class BagSource(Source):
    """Without `need_images`, a bag that has none gives a frame for each camera_info or truth."""

    kind = "bag"

    def __init__(self, path: Path, settings: CameraSettings, *, need_images: bool = True) -> None:
        self._bag = bag = BagReader(path)
        self._settings = settings
        self._warn = ThrottledWarning(_log)
        camera = choose_camera(bag, settings.topic)
        self.has_images = camera is not None
        self.topic = camera or _topic_without_images(bag, need_images)
        self.name = bag.sequence_name or bag_name(bag.path)
        self._info_topic = camera_info_topic(bag, self.topic)
        if bag.topics[self.topic] == CAMERA_INFO:
            self._info_topic = self.topic
        self._rule = bag.stamp_rule(self.topic)
        self._check_images()
        first = [
            (self._rule.stamp_of(message, log_ns), log_ns)
            for _, log_ns, message in islice(bag.messages([self.topic]), _PROBED_FRAMES)
        ]
        first_ns, self._first_log_ns = first[0]
        self.rate = _rate_of([stamp for stamp, _ in first])
        self._start_ns = first_ns + round(settings.start * NANOSECONDS) if settings.start else None
        self._end_ns = first_ns + round(settings.end * NANOSECONDS) if settings.end else None
        self._since_ns, skipped = self._find_start()
        self.frame_count = bag.counts[self.topic] - skipped
        if settings.end:
            expected = round((settings.end - settings.start) * self.rate)
            self.frame_count = min(self.frame_count, max(expected, 1))

    def frames(self) -> Generator[Frame, None, None]:
        context = CameraContext(self._bag, self._info_topic, self._rule)
        context.add_latched(max(self._since_ns, self._first_log_ns))
        for shot in self._shots(context):
            try:
                image = decode_image(shot.message) if self.has_images else None
            except InputError as error:
                self._warn(f"{self._bag.path}: skipping frame {shot.place}: {error}")
                continue
            frame_ids = shot.message.header.frame_id, self._settings.frame_id
            yield context.frame(shot.stamp_ns, shot.place, image, *frame_ids)

    def _shots(self, context: CameraContext) -> Iterator[_Shot]:
        """The stretch's images, each once `context` has heard what was logged soon after it."""
        waiting: deque[_Shot] = deque()
        place = self._bag.count_before(self.topic, self._since_ns) - 1
        begun, ended = self._start_ns is None, False
        topics = {self.topic, *context.topics}
        with closing(self._bag.messages(topics, self._since_ns, mark_corrupt=True)) as messages:
            for topic, log_ns, message in messages:
                while waiting and (not context.topics or _has_waited_enough(waiting, log_ns)):
                    yield waiting.popleft()
                if ended and not waiting:
                    return
                place += topic == self.topic
                if message is not None and topic in context.topics:
                    context.add(topic, log_ns, message)
                if message is not None and topic == self.topic:
                    stamp_ns = self._rule.stamp_of(message, log_ns)
                    begun = begun or stamp_ns >= (self._start_ns or 0)
                    ended = ended or (self._end_ns is not None and stamp_ns >= self._end_ns)
                    if begun and not ended:
                        waiting.append(_Shot(place, stamp_ns, log_ns, message))
        yield from waiting

    def _check_images(self) -> None:
        problem = "its messages are corrupt"
        for _, _, message in islice(self._bag.messages([self.topic]), 4 * _PROBED_FRAMES):
            try:
                if self.has_images:
                    decode_image(message)
                return
            except InputError as error:
                problem = str(error)
        raise InputError(f"{self._bag.path}: cannot read {self.topic}: {problem}")

    def _find_start(self) -> tuple[int, int]:
        """The log time to read from, and the number of frames before the stretch."""
        if self._start_ns is None:
            return 0, 0
        # Log time usually keeps pace with the stamps. Where it does not, the guess overshoots.
        guess_ns = self._first_log_ns + round(self._settings.start * NANOSECONDS) - _RUN_UP_NS
        for since_ns in (max(guess_ns, 0), 0):
            earlier = False
            for _, log_ns, message in self._bag.messages([self.topic], since_ns):
                if self._rule.stamp_of(message, log_ns) < self._start_ns:
                    earlier = True
                elif earlier or not since_ns:
                    return since_ns, self._bag.count_before(self.topic, log_ns)
                else:
                    break
            if earlier:
                break
        raise InputError(
            f"{self._bag.path}: start ({self._settings.start:g} s) is past the last frame, "
            f"at about {(self._bag.counts[self.topic] - 1) / self.rate:.1f} s"
        )


def _topic_without_images(bag: BagReader, need_images: bool) -> str:
    stand_ins = bag.topics_of(DETECTION_ARRAY, named="ground_truth") or bag.topics_of(CAMERA_INFO)
    if stand_ins and not need_images:
        return stand_ins[0]
    held = f"its topics are: {', '.join(sorted(bag.topics))}" if bag.topics else "it is empty"
    raise InputError(f"{bag.path} has no camera images; {held}")


def _rate_of(stamps_ns: list[int]) -> float:
    steps = [later - earlier for earlier, later in pairwise(stamps_ns) if later > earlier]
    return round(NANOSECONDS / statistics.median(steps), 4) if steps else 1 / USUAL_PERIOD


def _has_waited_enough(waiting: deque[_Shot], log_ns: int) -> bool:
    size = len(waiting) * len(getattr(waiting[0].message, "data", ()))
    crowded = len(waiting) > _MAX_WAITING_FRAMES or (len(waiting) > 1 and size > _MAX_WAITING_BYTES)
    return crowded or log_ns > waiting[0].log_ns + _PATIENCE_NS

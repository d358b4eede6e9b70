"""What every recording and device offers."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Generator

from roadsight.core.frame import Frame


class Source(ABC):
    """Making one checks the input, so that a bad one fails before any model loads."""

    name: str  # the sequence's name, by which a result finds its truth
    kind: str  # video, images, kitti, mot, bag, device or stream
    rate: float  # nominal frames a second
    frame_count: int | None = None  # of the chosen stretch; may be an estimate
    has_images: bool = True
    live: bool = False  # frames come at their own pace and never end

    @abstractmethod
    def frames(self) -> Generator[Frame, None, None]:
        """The chosen stretch, from its start on each call. Damaged frames are left out."""

    def interrupt(self) -> None:  # noqa: B027
        """From another thread: make a `frames` that waits for a device return soon."""

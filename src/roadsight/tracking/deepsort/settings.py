"""Settings of the deepsort tracker."""

from __future__ import annotations

from roadsight.core.settings import SettingsGroup, setting


class DeepSortSettings(SettingsGroup):
    n_init: int = setting(3, "Frames in a row that confirm a track.", within=(1, 100))
    max_age: int = setting(70, "Frames without a match after which a track ends.", within=(1, 10000))
    max_iou_distance: float = setting(0.7, "Largest 1 - IoU of a match.", within=(0, 1))

    def check(self) -> None:
        return

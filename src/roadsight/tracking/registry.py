"""The table of trackers."""

from __future__ import annotations

from collections.abc import Callable

from roadsight.tracking.base import IdCounter, Tracker
from roadsight.tracking.deepsort.settings import NO_APPEARANCE
from roadsight.tracking.settings import TrackSettings


def _deepsort(settings: TrackSettings, ids: IdCounter) -> Tracker:
    from roadsight.tracking.deepsort.tracker import DeepSort

    return DeepSort(settings.deepsort, ids)


# Each entry imports its tracker when called, so that no tracker pays for another's libraries.
TRACKERS: dict[str, Callable[[TrackSettings, IdCounter], Tracker]] = {"deepsort": _deepsort}


def check_tracker(settings: TrackSettings) -> None:
    """Raise at once for a model that `make_tracker` or the first image would fail to find."""
    if settings.deepsort.appearance != NO_APPEARANCE:
        from roadsight.tracking.appearance import check_embedder

        check_embedder(settings.deepsort.appearance)


def make_tracker(settings: TrackSettings | None = None, ids: IdCounter | None = None) -> Tracker:
    settings = settings or TrackSettings()
    return TRACKERS[settings.tracker](settings, ids or IdCounter())

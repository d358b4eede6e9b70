"""Tracks as RViz markers, on a plane ahead of the camera."""

from __future__ import annotations

import numpy as np
from builtin_interfaces.msg import Duration
from geometry_msgs.msg import Point
from std_msgs.msg import ColorRGBA, Header
from visualization_msgs.msg import Marker, MarkerArray

from roadsight.core.arrays import Floats
from roadsight.core.camera import Calibration
from roadsight.core.objects import Tracks
from roadsight.drawing.colours import colour_of
from roadsight.drawing.overlay import caption_of
from roadsight.drawing.settings import DrawSettings
from roadsight.drawing.trails import Trails

_LIFETIME = Duration(sec=2)  # so that a graph that has stopped leaves nothing behind
_MARKER_IDS = 2**31
_GREY = (0.6, 0.6, 0.6)
# As shares of the plane's distance, so that the picture is the same at any distance.
_LINE_WIDTH = 0.004
_TEXT_HEIGHT = 0.03


def track_markers(
    header: Header, tracks: Tracks, trails: Trails, camera: Calibration, settings: DrawSettings
) -> MarkerArray:
    """Everything to show now. The first marker clears all that was shown before."""
    plane = _Plane(header, camera, settings.plane_distance)
    markers = [
        Marker(header=header, action=Marker.DELETEALL),
        plane.line("image", 0, _outline(0, 0, *camera.size), _GREY),
    ]
    marker_ids, rows = np.unique(tracks.ids % _MARKER_IDS, return_index=True)
    for marker_id, row in zip(marker_ids.tolist(), rows.tolist(), strict=True):
        track_id, (x1, y1, x2, y2) = int(tracks.ids[row]), tracks.boxes[row]
        colour, trail = colour_of(track_id), trails.of(track_id)
        markers.append(plane.line("boxes", marker_id, _outline(x1, y1, x2, y2), colour))
        if len(trail) > 1:
            markers.append(plane.line("trails", marker_id, trail, colour))
        if settings.labels:
            caption = caption_of(tracks.labels[row], track_id)
            markers.append(plane.text(marker_id, caption, ((x1 + x2) / 2, y1), colour))
    return MarkerArray(markers=markers)


class _Plane:
    """Makes markers at the places where pixels' rays cross a plane."""

    def __init__(self, header: Header, camera: Calibration, distance: float) -> None:
        self._header, self._camera, self._distance = header, camera, distance

    def line(self, group: str, marker_id: int, pixels: Floats, rgb: tuple[float, ...]) -> Marker:
        marker = self._marker(group, marker_id, Marker.LINE_STRIP, rgb)
        marker.points = self._points(pixels)
        marker.scale.x = _LINE_WIDTH * self._distance
        return marker

    def text(
        self, marker_id: int, text: str, above: tuple[float, float], rgb: tuple[float, ...]
    ) -> Marker:
        marker = self._marker("labels", marker_id, Marker.TEXT_VIEW_FACING, rgb)
        marker.text = text.replace(" ", "_")  # rviz2 draws a space far too wide
        marker.scale.z = _TEXT_HEIGHT * self._distance
        marker.pose.position = self._points(np.array([above]))[0]
        marker.pose.position.y -= 0.7 * marker.scale.z
        return marker

    def _marker(self, group: str, marker_id: int, kind: int, rgb: tuple[float, ...]) -> Marker:
        colour = ColorRGBA(r=rgb[0], g=rgb[1], b=rgb[2], a=1.0)
        return Marker(
            header=self._header, ns=group, id=marker_id, type=kind, color=colour, lifetime=_LIFETIME
        )

    def _points(self, pixels: Floats) -> list[Point]:
        points = self._camera.back_project(pixels, self._distance)
        return [Point(x=x, y=y, z=z) for x, y, z in points.tolist()]


def _outline(x1: float, y1: float, x2: float, y2: float) -> Floats:
    return np.array([(x1, y1), (x2, y1), (x2, y2), (x1, y2), (x1, y1)], dtype=np.float64)

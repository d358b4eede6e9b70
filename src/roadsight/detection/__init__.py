"""Finds the road users in an image."""

from roadsight.detection.detector import Detector
from roadsight.detection.registry import check_detector, make_detector, prepare_detector
from roadsight.detection.settings import DetectSettings

__all__ = ["DetectSettings", "Detector", "check_detector", "make_detector", "prepare_detector"]

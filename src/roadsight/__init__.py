"""Camera perception for road vehicles."""

from roadsight.core.telemetry import turn_off_telemetry as _turn_off_telemetry

__version__ = "0.1.0"

_turn_off_telemetry()

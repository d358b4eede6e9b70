"""Camera perception for road vehicles."""

from pathlib import Path as _Path
from pkgutil import extend_path as _extend_path

from roadsight.core.telemetry import turn_off_telemetry as _turn_off_telemetry

__version__ = "0.1.0"

# roadsight.msg is generated, so in an editable install it lies apart from this source.
__path__ += [
    _folder
    for _folder in _extend_path([], __name__)
    if _folder not in __path__ and _Path(_folder, "msg", "__init__.py").is_file()
][:1]

_turn_off_telemetry()

"""What to ask pip for beside a sourced ROS, so that the machine's own builds stay in use.

PyPI's torch cannot use a Jetson's GPU, and PyPI's NumPy and OpenCV break ROS's cv_bridge.
"""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from importlib import metadata
from importlib.util import find_spec

_MODULES = {
    "numpy": "numpy",
    "opencv-python": "cv2",
    "torch": "torch",
    "torchvision": "torchvision",
}
# Their pinned releases need a newer NumPy than ROS has, so pip chooses them to fit.
_FOLLOWING_NUMPY = {
    "contourpy",
    "matplotlib",
    "nncf",
    "opencv-python",
    "pycocotools",
    "scikit-learn",
    "scipy",
}
# trackeval asks for NumPy 2 and opencv-python, but runs on any NumPy and any cv2.
_LOOSE = "trackeval"
_LOOSE_NEEDS = ["matplotlib", "pillow", "pycocotools", "tabulate"]


@dataclass(frozen=True)
class Plan:
    requirements: list[str]
    kept: list[str]  # constraints that hold the machine's versions
    pins: list[str]  # constraints for the rest, to be dropped if they clash with those
    without_dependencies: list[str]


def find_kept() -> dict[str, str | None]:
    """The machine's packages and their versions. apt's OpenCV tells pip of none."""
    return {name: _version(name) for name, module in _MODULES.items() if find_spec(module)}


def find_needs(kept: Mapping[str, str | None]) -> list[str]:
    return [need for name in kept if kept[name] for need in metadata.requires(name) or []]


def make_plan(
    requirements: Iterable[str],
    pins: Iterable[str],
    kept: Mapping[str, str | None],
    needs_of_kept: Iterable[str],
) -> Plan:
    pins = [line for line in pins if line.strip() and not line.lstrip().startswith("#")]
    unpinned = {*kept, *(_name(need) for need in needs_of_kept if "extra ==" not in need)}
    if "numpy" in kept:
        unpinned |= _FOLLOWING_NUMPY
    if "torch" in kept:
        unpinned |= {"torchvision"}
        pins = [pin for pin in pins if not pin.startswith(("cuda-", "nvidia-"))]
    wanted = [line for line in requirements if _name(line) not in {*kept, _LOOSE}]
    return Plan(
        requirements=[re.sub(r';\s*extra == "\w+"$', "", line) for line in wanted] + _LOOSE_NEEDS,
        kept=[f"{name}=={version}" for name, version in kept.items() if version],
        pins=[pin for pin in pins if _name(pin) not in unpinned],
        without_dependencies=[pin for pin in pins if _name(pin) == _LOOSE],
    )


def _version(name: str) -> str | None:
    try:
        return metadata.version(name)
    except metadata.PackageNotFoundError:
        return None


def _name(requirement: str) -> str:
    return re.sub(r"[._]", "-", re.split(r"[^\w.-]", requirement, maxsplit=1)[0]).lower()

"""What set-up asks pip for beside a sourced ROS."""

from importlib import metadata
from pathlib import Path

from packaging.requirements import Requirement

from installer.machine_packages import find_kept, make_plan, needed_names, overasking_pins

PINS = (Path(__file__).resolve().parents[2] / "requirements/pins.txt").read_text().splitlines()
JETSON = {
    "numpy": "1.21.5",
    "opencv-python": None,
    "torch": "2.5.0a0+872d972e41.nv24.8",
    "torchvision": "0.20.0",
}


def names(lines):
    return {Requirement(line).name for line in lines}


def plan_for(kept, needs=()):
    requirements = [*metadata.requires("roadsight"), *needed_names(metadata.distributions())]
    return make_plan(requirements, PINS, kept, needs)


def test_a_jetsons_own_builds_are_held_and_never_asked_for():
    plan = plan_for(JETSON, ["sympy ==1.13.1", 'rich ; extra == "pretty"'])
    assert plan.kept == ["numpy==1.21.5", "torch==2.5.0a0+872d972e41.nv24.8", "torchvision==0.20.0"]
    assert not names(plan.requirements + plan.pins) & JETSON.keys()
    assert not names(plan.pins) & {"sympy", "scipy", "nvidia-cublas"}
    assert {"transformers", "rich"} <= names(plan.pins)


def test_trackeval_cannot_bring_its_numpy_and_opencv():
    plan = plan_for(JETSON)
    assert "trackeval" not in names(plan.requirements)
    assert "trackeval" in names(overasking_pins(PINS))
    its_needs = names(metadata.requires("trackeval"))
    assert its_needs - names(plan.requirements) == {"numpy", "opencv-python"}


def test_a_machine_without_torch_gets_the_pinned_one():
    plan = plan_for({"numpy": "1.26.4", "opencv-python": None})
    assert {"torch", "torchvision"} <= names(plan.requirements) & names(plan.pins)


def test_extras_are_installed_too():
    requirements = [Requirement(line) for line in plan_for(JETSON).requirements]
    assert {"pytest", "ray"} <= {wanted.name for wanted in requirements if wanted.marker is None}


def test_finds_the_versions_that_this_python_imports():
    import numpy

    assert find_kept()["numpy"] == numpy.__version__

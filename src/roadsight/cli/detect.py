"""`roadsight detect`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from roadsight.cli import options
from roadsight.cli.console import console, progress_bar
from roadsight.core.signals import stop_on_signal


def detect(
    images: Annotated[list[Path], Argument(help="Image files, and folders of them.")],
    out: Annotated[Path, Option(metavar="FILE", help="The CSV file for the boxes.")],
    detector: options.DetectorName = None,
    device: options.Device = None,
    config: options.Config = None,
    assignments: options.Assignments = None,
    overwrite: options.Overwrite = False,
) -> None:
    """Find the road users in still images, with no tracking. Needs no ROS."""
    from roadsight.cli._stills import StillsTable, find_images
    from roadsight.detection import check_detector, make_detector
    from roadsight.settings import load_settings

    chosen = {"detect.detector": detector, "detect.device": device}
    settings = load_settings(config, assignments or (), **chosen).detect
    named_images = find_images(images)
    check_detector(settings)
    with StillsTable(out, overwrite) as table:
        stage = make_detector(settings)
        with stop_on_signal() as stop, progress_bar() as bar:
            for name, path in bar.track(named_images.items(), description="images"):
                if stop.is_set():
                    break
                table.add(name, path, stage)
        written = table.finish(complete=not stop.is_set())
    console.print(f"{'Stopped' if stop.is_set() else 'Done'}: {table.summary()}")
    console.print(f"  {written}")

"""`roadsight train`: one command for each model that can be trained on the user's data."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from shlex import quote
from typing import TYPE_CHECKING, Annotated

import numpy as np
from rich.table import Column, Table
from typer import Argument, Option, Typer

from roadsight.cli.console import console, progress_bar, status_console
from roadsight.cli.options import Overwrite
from roadsight.training.outputs import check_outputs, checkpoint_path
from roadsight.training.progress import OnProgress
from roadsight.training.reid.settings import ReidSettings

if TYPE_CHECKING:
    from roadsight.training.reid.trainer import ReidReport

train = Typer(name="train", no_args_is_help=True)

_REID = ReidSettings()
_HELP = {key: declared.meaning for key, declared in ReidSettings.declarations().items()}

Model = Annotated[Path, Option("--out", metavar="MODEL", help="The file to write.")]
Resume = Annotated[bool, Option("--resume", help="Go on from the checkpoint beside MODEL.")]


@train.callback()
def _describe() -> None:
    """Train a model on your own data."""


@train.command()
def reid(
    data: Annotated[
        list[Path],
        Argument(
            metavar="DATA...",
            help="KITTI tracking folders, MOTChallenge sequences, or folders that have a folder "
            "of pictures for each identity.",
        ),
    ],
    out: Model,
    sequence: Annotated[
        list[str] | None,
        Option(metavar="NAME", help="One sequence of a folder. Repeat for more; else all."),
    ] = None,
    start_from: Annotated[str, Option(metavar="NAME", help=_HELP["start_from"])] = _REID.start_from,
    width: Annotated[int, Option(help=_HELP["width"])] = _REID.width,
    steps: Annotated[int, Option(help=_HELP["steps"])] = _REID.steps,
    batch: Annotated[int, Option(help=_HELP["batch"])] = _REID.batch,
    learning_rate: Annotated[float, Option(help=_HELP["learning_rate"])] = _REID.learning_rate,
    held_out: Annotated[float, Option(help=_HELP["held_out"])] = _REID.held_out,
    seed: Annotated[int, Option(help=_HELP["seed"])] = _REID.seed,
    device: Annotated[str, Option(metavar="NAME", help=_HELP["device"])] = _REID.device,
    resume: Resume = False,
    overwrite: Overwrite = False,
) -> None:
    """Train DeepSORT's appearance embedding on labelled identities."""
    from roadsight.training.reid.reading import find_data, read_identities

    settings = _REID.changed(
        {
            "start_from": start_from,
            "width": width,
            "steps": steps,
            "batch": batch,
            "learning_rate": learning_rate,
            "held_out": held_out,
            "seed": seed,
            "device": device,
        }
    )
    settings.check_start()
    check_outputs(out, resume=resume, overwrite=overwrite)
    found = find_data(data, sequence or ())
    with _showing_progress() as on_progress:
        identities = read_identities(found, on_progress)
        from roadsight.training.reid.trainer import train_reid

        report = train_reid(identities, settings, out, resume=resume, on_progress=on_progress)
    if report is None:
        console.print(f"Stopped. Add --resume to go on from {checkpoint_path(out)}")
    else:
        _show_reid(report, out)


@contextmanager
def _showing_progress() -> Iterator[OnProgress]:
    """One bar for each task in turn. A log file, which can show no bar, gets a line a tenth."""
    with progress_bar() as bar:
        row, current = bar.add_task("", total=None, visible=False), ""

        def show(task: str, done: int, total: int, remark: str) -> None:
            nonlocal current
            text = f"{task}, {remark}" if remark else task
            if task != current:
                bar.reset(row, completed=done, visible=status_console.is_terminal)
                current = task
            bar.update(row, description=text, completed=done, total=total)
            new_tenth = done * 10 // total > (done - 1) * 10 // total
            if not status_console.is_terminal and (done == total or (remark and new_tenth)):
                status_console.print(f"{text}: {done}/{total}")

        yield show


def _show_reid(report: ReidReport, out: Path) -> None:
    console.print(f"Trained on {report.trained} identities ({report.device}).")
    if report.checks:
        headings = ("rank-1 %", "AUC %", "same: 95% below", "different: 95% above")
        table = Table("", *(Column(heading, justify="right") for heading in headings), box=None)
        for name, check in report.checks.items():
            distances = np.percentile(check.same, 95), np.percentile(check.different, 5)
            table.add_row(
                name, f"{check.rank_1:.1f}", f"{check.auc:.1f}", *(f"{d:.2f}" for d in distances)
            )
        console.print(f"On {report.held_out} held-out identities, by cosine distance:", table)
    console.print(f"Saved {out}. Track with it: --set {quote(f'track.deepsort.appearance={out}')}")

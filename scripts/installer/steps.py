"""Runs a step once for the same inputs, and shows how it is going."""

import hashlib
import shutil
import subprocess
import sys
import time
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path

_QUIET_SECONDS = 15  # between progress lines where they cannot overwrite each other


class SetupError(Exception):
    """Set-up cannot go on; the text says why."""


class CommandError(SetupError):
    def __init__(self, log: Path) -> None:
        super().__init__(f"set-up failed (full output: {log}). Run it again to go on from here.")
        self.output = log.read_text(errors="replace")


def digest(*inputs: object) -> str:
    """A Path counts by its name and content, anything else by its text."""
    parts = [(item.name, item.read_bytes()) if isinstance(item, Path) else item for item in inputs]
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:16]


def run_step(title: str, stamp: Path, key: str, action: Callable[[], None]) -> None:
    """Does `action` unless it has finished before with this `key`."""
    if stamp.exists() and stamp.read_text() == key:
        return
    stamp.unlink(missing_ok=True)
    print(f"  {title}", flush=True)
    action()
    stamp.write_text(key)


def run_logged(command: Sequence[object], log: Path, variables: Mapping[str, str]) -> None:
    """Keeps the command's output in `log` and shows its newest line."""
    arguments = [str(argument) for argument in command]
    with (
        log.open("wb") as output,
        subprocess.Popen(
            arguments,
            stdin=subprocess.DEVNULL,
            stdout=output,
            stderr=output,
            env=variables,
            close_fds=False,  # passes on the lock of scripts/setup
        ) as process,
    ):
        _show_progress(process, log)
    if process.returncode:
        raise CommandError(log)


def _show_progress(process: "subprocess.Popen[bytes]", log: Path) -> None:
    on_terminal = sys.stdout.isatty()
    start = time.monotonic()
    while True:
        try:
            process.wait(0.5 if on_terminal else _QUIET_SECONDS)
            break
        except subprocess.TimeoutExpired:
            newest = "".join(log.read_text(errors="replace").splitlines()[-1:]).strip()
            status = f"    {time.monotonic() - start:3.0f} s  {newest}"
            status = status[: shutil.get_terminal_size().columns - 1]
            print(f"\033[K{status}\r" if on_terminal else f"{status}\n", end="", flush=True)
    if on_terminal:
        print("\033[K", end="", flush=True)

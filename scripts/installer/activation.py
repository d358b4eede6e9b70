"""Makes the environment an ament prefix that holds the package, and has `activate` announce it."""

from pathlib import Path

from installer.environment import Environment

_HEADING = "# Added by Roadsight's set-up\n"


def install(environment: Environment) -> None:
    prefix = environment.prefix
    for name in ("launch", "config", "package.xml"):
        _link(prefix / "share" / "roadsight" / name, environment.root / name)
    for script in prefix.glob("bin/roadsight*"):
        _link(prefix / "lib" / "roadsight" / script.name.removeprefix("roadsight-"), script)

    activate = prefix / "bin" / "activate"
    original = activate.read_text().partition(_HEADING)[0]
    addition = Path(__file__).with_name("activate.sh").read_text()
    updated = activate.with_name("activate.new")
    updated.write_text(original + _HEADING + addition)
    updated.replace(activate)


def _link(link: Path, target: Path) -> None:
    link.parent.mkdir(parents=True, exist_ok=True)
    link.unlink(missing_ok=True)
    link.symlink_to(target)

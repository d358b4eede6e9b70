"""`roadsight settings`."""

from typing import Annotated

from typer import Option

from roadsight.cli import options


def settings(
    markdown: Annotated[bool, Option("--markdown", help="Print tables, not YAML.")] = False,
    config: options.Config = None,
    assignments: options.Assignments = None,
) -> None:
    """Print every setting with its meaning, as a file for --config or params_file."""
    from roadsight.cli.settings_text import as_markdown, as_yaml

    chosen = options.settings_from(config, assignments)
    print(as_markdown(chosen) if markdown else as_yaml(chosen), end="")

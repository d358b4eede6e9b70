"""The `roadsight` command: one module a subcommand."""

"""The Typer commands: parse, assemble, run, and map errors to exit codes."""

"""Programs that a build runs as child processes, with `python -m`."""

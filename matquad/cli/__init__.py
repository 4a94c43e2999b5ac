"""The `matquad` command. Results go to standard output, and everything else to standard error."""

from .exits import exit_statuses

__all__ = ["main"]


def main() -> None:
    """Run the command in `sys.argv`, and exit with its status."""
    with exit_statuses():
        from .app import app  # This loads the kernels, which MATQUAD_CPU may forbid.

        app(prog_name="matquad")

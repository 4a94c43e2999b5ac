"""Where `rule` and `get` send rules, and in which format."""

import os
import sys
from collections.abc import Callable
from pathlib import Path
from typing import cast

from matquad_pipeline.common.errors import InputError
from matquad_pipeline.core.rule import Rule

from ..exports import Rules, check_destination, choose_format, encoder, screen_lines, write_whole
from .terminal import screen_width, show


def writer(
    name: str | None, output: Path | None, identifier: str | None, *, precise: bool = False
) -> Callable[[Rules], None]:
    """Check the options before any work is done, and return what writes the rules."""
    form = choose_format(name, output, "--format")
    encode = encoder(form, identifier, precise=precise)
    if form.binary and _is_terminal(output):
        raise InputError(
            f"The {form.name} format is binary, and would garble a terminal. Pass -o rule{form.ending}, or use a pipe."
        )
    if output is None and form.name == "table" and not precise and (width := screen_width()):
        return lambda rules: _show_tables(cast(list[Rule], [rules] if isinstance(rules, Rule) else rules), width)
    if output is None:
        return lambda rule: sys.stdout.buffer.writelines(encode(rule))
    check_destination(output)
    return lambda rule: write_whole(output, encode(rule))


def protect_input(source: str, output: Path | None) -> None:
    """Refuse to write over the file that is being read, under any of its names, or over a part of a library."""
    if output is None or not output.is_file() or not os.path.exists(source := os.path.expanduser(source)):
        return
    if output.samefile(source):
        raise InputError(f"-o {output} would overwrite the input {source}. Choose another file.")
    file, library = output.resolve(), Path(source).resolve()
    if file.is_relative_to(library) and (file.parent != library or file.name == "zarr.json"):
        raise InputError(f"-o {output} would overwrite a file of the library {source}. Choose a place outside it.")


def _show_tables(rules: list[Rule], width: int) -> None:
    for index, rule in enumerate(rules):
        if index > 0:
            show("")
        show("\n".join(screen_lines(rule, width)))


def _is_terminal(output: Path | None) -> bool:
    if output is None:
        return sys.stdout.isatty()
    if not output.is_char_device():
        return False
    with output.open("ab") as device:
        return device.isatty()

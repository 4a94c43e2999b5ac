"""The forms in which `rule` and `get` write a rule. Every number reads back to the same bits."""

import json
import math
import os
import sys
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from matquad_pipeline.arrays import Array
from matquad_pipeline.errors import InputError, suggest
from matquad_pipeline.rule import Rule

from .terminal import printable


@dataclass(frozen=True)
class Format:
    """A way to write a rule, and the file ending that selects it."""

    ending: str
    encode: Callable[[Rule], Iterator[bytes]]


def _table(rule: Rule) -> Iterator[bytes]:
    """A block of p lines for each node, which holds its weight matrix."""
    title = f"{rule.weight}: {rule.kind}, n = {rule.n}, p = {rule.p}, exact to degree {rule.degree}"
    yield "".join(f"# {line}\n" for line in printable(title).split("\n")).encode()
    yield f"#{'node':>23}  {'multiplicity':>12}  {'log_scale':>24}  {'weight':>24}\n".encode()
    for x, count, scale, matrix in zip(rule.nodes, rule.multiplicities, rule.log_scales, rule.weights, strict=True):
        start = f"{float(x)!r:>24}  {count:>12}  {float(scale)!r:>24}"
        for row in matrix.tolist():
            yield ("  ".join([start, *(f"{entry!r:>24}" for entry in row)]) + "\n").encode()
            start = " " * len(start)


def _json(rule: Rule) -> Iterator[bytes]:
    def plain(array: Array) -> object:
        return {"real": array.real.tolist(), "imag": array.imag.tolist()} if np.iscomplexobj(array) else array.tolist()

    def finite(number: float) -> float | None:
        return number if math.isfinite(number) else None

    arrays = ("nodes", "multiplicities", "weights", "log_scales", "unit_weights", "root_vectors")
    fields = {
        **{name: getattr(rule, name) for name in ("weight", "kind", "n", "p", "degree")},
        "support": rule.support and [finite(end) for end in rule.support],
        "residual": finite(rule.residual),
        **{name: plain(getattr(rule, name)) for name in arrays},
        "recurrence": {name: plain(getattr(rule.recurrence, name)) for name in ("E", "D", "mass")},
    }
    yield json.dumps(fields, allow_nan=False).encode() + b"\n"


FORMATS = {"table": Format(".txt", _table), "json": Format(".json", _json)}


def writer(name: str | None, output: Path | None) -> Callable[[Rule], None]:
    """Check `--format` and `--output` before any work is done, and return what writes the rule."""
    form = _choose(name, output)
    if output is None:
        return lambda rule: sys.stdout.buffer.writelines(form.encode(rule))
    if output.is_dir() or not output.parent.is_dir():
        cause = "it is a folder" if output.is_dir() else f"there is no folder {output.parent}"
        raise InputError(f"Cannot write {output}: {cause}.")
    return lambda rule: _write_whole(output, form.encode(rule))


def _choose(name: str | None, output: Path | None) -> Format:
    if name is not None:
        if name.lower() not in FORMATS:
            raise InputError(f"Unknown format {name!r}. {suggest(name.lower(), FORMATS)}")
        return FORMATS[name.lower()]
    if output is None or not output.suffix:
        return FORMATS["table"]
    endings = {form.ending: form for form in FORMATS.values()}
    if output.suffix.lower() not in endings:
        raise InputError(f"No format goes with the ending of {output}. Use {' or '.join(endings)}, or pass --format.")
    return endings[output.suffix.lower()]


def _write_whole(path: Path, chunks: Iterator[bytes]) -> None:
    """Write beside the file and rename, since half a table would pass for a smaller rule."""
    in_place = path.exists() and not path.is_file()
    target = path if in_place else path.resolve()
    draft = target if in_place else target.with_name(f".matquad-{os.getpid()}.draft")
    try:
        with draft.open("wb") as file:
            file.writelines(chunks)
        if not in_place:
            draft.replace(target)
    except OSError as error:
        raise OSError(f"Cannot write {path}: {error.strerror}.") from None
    finally:
        if not in_place and draft.exists():
            draft.unlink()

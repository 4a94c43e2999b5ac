"""A Sphinx extension: a page for each public name, and a warning for each docstring that does not suffice."""

import dataclasses
import inspect
import re
from functools import cached_property, partial
from pathlib import Path

from docutils import nodes
from numpydoc.docscrape import NumpyDocString
from numpydoc.validate import validate
from sphinx.addnodes import pending_xref
from sphinx.util.logging import getLogger

import matquad

NAMES = [name for name in matquad.__all__ if name != "__version__"]

# Members without an underscore that only matquad's own layers use.
INTERNAL = {
    "Interpolant": "accuracy",
    "Recurrence": "as_written of_parts remainders replica unchecked",
    "Rule": "exact_to source",
    "Weight": """aim as_densities as_exact as_parts as_points as_resolvent as_terms block_jacobi breaks bytes_per_step
        chain checked_density checked_point_masses confirmed_recurrence content cut_to digest has_loose_digest
        has_own_zeros is_family is_listed labelled nodes_per_block recurrence_seconds refined_share resolved_zeros
        resumable rtol shaken zeros""",
}
# The classes that users call. The others are results and errors, whose constructors need no description.
CONSTRUCTED = {"MatrixPolynomial", "Recurrence"}

# numpydoc's codes for a missing docstring or summary, and for sections that are unknown or out of order;
_STRUCTURE = {"GL06", "GL07", "GL08", "SS01"}
# and for parameters and results that are missing, unknown or not described.
_SIGNATURE = {"PR01", "PR02", "PR07", "PR10", "RT01", "RT03"}
_EXAMPLE = {"EX01"}

_OWNERS = {"mq": "matquad", "rule": "matquad.Rule", "library": "matquad.Library"}
_MENTION = re.compile(rf"(?P<owner>{'|'.join(_OWNERS)})\.(?P<name>\w+)")
_MARKUP = re.compile(r"(?P<code>`[^`]*`)(?P<letter>\w?)|\*\*|(?P<symbol>[|*])")


def members(name):
    """The public methods, properties and plain attributes of a class."""
    cls = getattr(matquad, name)
    own = [base for base in cls.__mro__ if base.__module__.startswith("matquad")]
    names = {member for base in own for member in [*vars(base), *inspect.get_annotations(base)]}
    names = {member for member in names if member == "__call__" or not member.startswith("_")}
    methods, properties, attributes = [], [], []
    for member in sorted(names - set(INTERNAL.get(name, "").split()), key=str.lower):
        if isinstance(inspect.getattr_static(cls, member, None), property | cached_property):
            properties.append(member)
        else:
            (methods if inspect.isroutine(getattr(cls, member, None)) else attributes).append(member)
    return methods, properties, attributes


def page(name):
    """The reStructuredText of a name's page."""
    thing = getattr(matquad, name)
    lines = [name, "=" * len(name), "", ".. currentmodule:: matquad", ""]
    if not inspect.isclass(thing):
        return "\n".join([*lines, f".. autofunction:: {name}", ""])
    methods, properties, _ = members(name)
    lines += [f".. autoclass:: {name}{'' if name in CONSTRUCTED else '()'}", ""]
    lines += [f"   .. autoattribute:: {member}" for member in properties]
    if methods:
        lines += ["", "   .. rubric:: Methods", "", "   .. autosummary::", "      :nosignatures:", ""]
        lines += [*(f"      ~{name}.{method}" for method in methods), ""]
    lines += [f"   .. automethod:: {method}" for method in methods]
    return "\n".join([*lines, ""])


def faults(name):
    """What the docstrings of a name and of its members lack."""

    def failed(path, codes):
        return [f"{path}: {text}" for code, text in validate(f"matquad.{path}")["errors"] if code in codes]

    thing = getattr(matquad, name)
    if not inspect.isclass(thing):
        return failed(name, _STRUCTURE | _SIGNATURE | _EXAMPLE)
    methods, properties, attributes = members(name)
    found = failed(name, _STRUCTURE | _SIGNATURE if name in CONSTRUCTED else _STRUCTURE)
    found += [fault for method in methods for fault in failed(f"{name}.{method}", _STRUCTURE | _SIGNATURE)]
    found += [f"{name}.{member} has no docstring" for member in properties if not getattr(thing, member).__doc__]
    items = NumpyDocString(inspect.getdoc(thing) or "")["Attributes"]
    described = {part for item in items for part in item.name.split(", ")}
    found += [f"{name}.{member} is not among the Attributes" for member in attributes if member not in described]
    if dataclasses.is_dataclass(thing):
        found += [f"{name} has no attribute {member}" for member in described - set(attributes)]
    return found


def write_pages(app):
    folder = Path(app.confdir, "api")
    folder.mkdir(exist_ok=True)
    for stale in folder.glob("*.rst"):
        stale.unlink()
    for name in NAMES:
        folder.joinpath(f"{file_of(name)}.rst").write_text(page(name), encoding="utf-8")
        for fault in faults(name):
            getLogger(__name__).warning(fault)


def file_of(name):
    """`copy` and `Copy` must not share a file on a disk that ignores case."""
    return f"class-{name}" if inspect.isclass(getattr(matquad, name)) else name


def add_menu(app, docname, source):
    """Put the page of each name in a summary table into the menu. Sphinx warns of a page that is left out."""

    def with_menu(table):
        entries = "".join(f"   api/{file_of(name)}\n" for name in table[1].split())
        return f".. autosummary::\n   :nosignatures:\n{table[1]}\n.. toctree::\n   :hidden:\n\n{entries}"

    if docname == "docs/api":
        source[0] = re.sub(r"\.\. autosummary::\n(\n(?:   \w+\n)+)", with_menu, source[0])


def escape_formulas(app, what, name, thing, options, lines):
    """Docstrings are written for `help`, so |x| is a modulus and * a product, and a letter may follow `code`."""
    parameters = inspect.signature(thing).parameters if inspect.isfunction(thing) else ()
    is_example = False
    for i, line in enumerate(lines):
        is_example = line.startswith(">>>") or (is_example and bool(line))
        if not is_example:
            lines[i] = _MARKUP.sub(partial(_escaped, parameters), line)


def _escaped(parameters, match):
    if not match["code"]:
        return rf"\{match['symbol']}" if match["symbol"] else match[0]
    # The parameter `weight` must not link to the function of that name.
    code = f"`{match['code']}`" if match["code"].strip("`") in parameters else match["code"]
    return rf"{code}\ {match['letter']}" if match["letter"] else code


def link_names(app, doctree):
    """On the manual's pages, `mq.gauss` and `rule.integrate` link to their descriptions."""
    for code in list(doctree.findall(nodes.literal)):
        found = _MENTION.match(code.astext())
        if found and not isinstance(code.parent, nodes.reference | pending_xref | nodes.title):
            target = f"{_OWNERS[found['owner']]}.{found['name']}"
            link = pending_xref("", code.deepcopy(), refdomain="py", reftype="obj", reftarget=target)
            code.replace_self(link)


def setup(app):
    app.connect("builder-inited", write_pages)
    app.connect("source-read", add_menu)
    app.connect("autodoc-process-docstring", escape_formulas, priority=400)  # before numpydoc
    app.connect("doctree-read", link_names)

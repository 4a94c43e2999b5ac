"""Sphinx's settings for `make docs`. The pages are plain Markdown, so that they also read well in a repository."""

import re
import sys
from collections import defaultdict
from pathlib import Path

from docutils import nodes
from latex2mathml.converter import convert

import matquad

project, release = "matquad", matquad.__version__
sys.path.insert(0, str(Path(__file__).parent))
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.autosummary", "numpydoc", "api_pages"]
root_doc, include_patterns = "README", ["README.md", "docs/*.md", "docs/*.rst", "docs/api/*.rst"]

myst_enable_extensions, myst_heading_anchors = ["dollarmath"], 4
default_role, autodoc_typehints, autosummary_generate = "py:obj", "none", False
numpydoc_show_class_members, toc_object_entries_show_parents = False, "hide"

html_theme, html_title = "furo", f"matquad {release}"
html_static_path, html_css_files = ["site.css"], ["site.css"]
html_math_renderer = "mathml"
smartquotes = False  # Strings in docstrings are there to be copied.
html_show_copyright = html_show_sphinx = html_copy_source = False

_MANUAL_ROW = re.compile(r"^\| (Start|Guides|Reference|Internals)\b(.*)", re.MULTILINE)
_PAGE_LINK = re.compile(r"\[(.+?)\]\((docs/\S+?)\.\w+\)")
_EXAMPLE_FILE = re.compile(r"^Source: \[\S+\]\((\.\./examples/\S+\.(\w+))\)$", re.MULTILINE)


def extend_page(app, name, source):
    """Make the menu from the README's table of pages, and show each example file below the link to it."""
    if name == root_doc:
        parts = defaultdict(str)
        for part, row in _MANUAL_ROW.findall(source[0]):
            parts[part] += "".join(f"{title} <{page}>\n" for title, page in _PAGE_LINK.findall(row))
        for part, entries in parts.items():
            source[0] += f"\n```{{toctree}}\n:hidden:\n:caption: {part}\n{entries}```\n"
    source[0] = _EXAMPLE_FILE.sub(r"\g<0>\n\n```{literalinclude} \1\n:language: \2\n```", source[0])


def mathml(display):
    """Browsers typeset MathML themselves, so the pages need no script or font from elsewhere."""

    def visit(writer, node):
        # Without the padding, tall symbols get a scroll bar.
        writer.body.append(convert(node.astext(), display=display).replace("<math", '<math style="padding: 0.4em 0"'))
        raise nodes.SkipNode

    return visit, None


def add_index(app, error):
    if not error:
        Path(app.outdir, "index.html").write_bytes(Path(app.outdir, f"{root_doc}.html").read_bytes())


def setup(app):
    app.add_html_math_renderer("mathml", mathml("inline"), mathml("block"))
    app.connect("source-read", extend_page)
    app.connect("build-finished", add_index)

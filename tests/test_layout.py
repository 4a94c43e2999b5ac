"""The shape of the source, beyond the layers that import-linter checks."""

from pathlib import Path

import grimp
import numpy as np
from scipy.sparse.csgraph import connected_components

from matquad_pipeline.core.upward import Upward
from matquad_pipeline.families.members import BUILDERS
from matquad_pipeline.specs.family_table import FAMILIES

ROOT = Path(__file__).parents[1]


def test_no_import_circle_has_more_than_three_files():
    graph = grimp.build_graph("matquad", "matquad_flows", "matquad_storage", "matquad_pipeline", cache_dir=None)
    modules = np.array(sorted(graph.modules))
    edges = np.array([np.isin(modules, list(graph.find_modules_directly_imported_by(name))) for name in modules])
    count, labels = connected_components(edges, connection="strong")
    assert [modules[labels == i].tolist() for i in range(count) if (labels == i).sum() > 3] == []


def test_no_folder_has_more_than_fourteen_files():
    tops = ("matquad", "flows", "storage", "pipeline", "tests")
    folders = {file.parent for top in tops for file in (ROOT / top).rglob("*") if file.suffix in (".py", ".cpp")}
    assert [folder for folder in folders if sum(file.is_file() for file in folder.iterdir()) > 14] == []


def test_the_contributors_page_lists_every_upward_call():
    page = (ROOT / "docs" / "contributing.md").read_text(encoding="utf-8")
    assert [call.name for call in Upward if f"`{call.name}`" not in page] == []


def test_every_family_that_a_spec_can_name_can_be_built():
    assert BUILDERS.keys() == FAMILIES.keys()

"""The shape of the source, beyond the layers that import-linter checks."""

from pathlib import Path

import grimp
import numpy as np
from scipy.sparse.csgraph import connected_components

from matquad_pipeline.core import upward
from matquad_pipeline.families import members
from matquad_pipeline.specs.family_table import FAMILIES

ROOT = Path(__file__).parents[1]


def test_no_import_circle_has_more_than_three_files():
    packages = "matquad", "matquad_flows", "matquad_storage", "matquad_pipeline"
    graph = grimp.build_graph(*packages, cache_dir=None, exclude_type_checking_imports=True)
    modules = np.array(sorted(graph.modules))
    edges = np.array([np.isin(modules, list(graph.find_modules_directly_imported_by(name))) for name in modules])
    count, labels = connected_components(edges, connection="strong")
    assert [modules[labels == i].tolist() for i in range(count) if (labels == i).sum() > 3] == []


def test_no_folder_has_more_than_fourteen_files():
    tops = ("matquad", "flows", "storage", "pipeline", "tests")
    folders = {file.parent for top in tops for file in (ROOT / top).rglob("*") if file.suffix in (".py", ".cpp")}
    assert [folder for folder in folders if sum(file.is_file() for file in folder.iterdir()) > 14] == []


def test_every_upward_name_is_found_in_its_home():
    assert all(getattr(upward, name).__module__.startswith(home) for name, home in upward.HOMES.items())


def test_every_family_that_a_spec_can_name_can_be_built():
    assert all(members.weight(family, 2).recurrence(2).p == 2 for family in FAMILIES)

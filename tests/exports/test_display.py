"""Labelled arrays, and how rules and libraries look in a terminal and in a notebook."""

import re
import sys
from dataclasses import replace
from decimal import Decimal
from xml.etree import ElementTree

import pytest

import matquad as mq
from matquad_pipeline.assembly.self_check import check

from .samples import CASES, arrays_of, assert_same_bits, sample


def parsed(thing):
    return ElementTree.fromstring(thing._repr_html_().replace("<br>", "<br/>"))


@pytest.mark.parametrize("case", CASES)
def test_xarray_holds_every_array(case):
    rule = sample(case)
    data = rule.to_xarray()
    for name, array in arrays_of(rule).items():
        assert_same_bits(data["node" if name == "nodes" else name], array)
    assert_same_bits(data.weights.sel(node=rule.nodes[-1], row=0), rule.weights[-1, 0])
    assert (data.attrs["weight"], data.attrs["degree"]) == (rule.weight, rule.degree)


def test_without_xarray_the_error_names_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "xarray", None)
    with pytest.raises(ImportError, match="pip install xarray"):
        sample("no_D").to_xarray()


def test_a_rule_prints_its_ends_and_the_size_of_weights_that_underflow():
    rule = sample("underflow")
    title, _, _, *rows = str(rule).splitlines()
    assert (title, len(rows)) == (f"{rule.weight}: gauss, n = 500, p = 1, exact to degree 999", 9)
    for row in rows[:4] + rows[5:]:
        i, node, _, trace = row.split()
        assert float(node) == rule.nodes[int(i)]
        assert float(Decimal(trace).ln()) == pytest.approx(rule.log_scales[int(i)], abs=1e-5)
    assert rows[-1].split()[0] == "499"


def test_a_recurrence_prints_its_blocks():
    assert [line.split() for line in str(mq.Recurrence([1, 2], [3])).splitlines()[3:]] == [["0", "1", "3"], ["1", "2"]]
    assert "1 to 5" in str(mq.Recurrence([[[3, 2], [2, 3]]], []))


def test_a_message_about_a_rule_is_one_line():
    rule = sample("repeated")
    with pytest.raises(mq.AccuracyError, match=re.escape(f"{rule!r} failed")):
        check(replace(rule, nodes=rule.nodes[::-1]))


def test_names_are_neither_markup_nor_terminal_codes():
    rule = replace(sample("no_D"), weight="<script>&\x1b[2J\n" + "x" * 10**5)
    assert parsed(rule).find("b").text.startswith(r"<script>&\x1b[2J\nxxx")
    assert "\x1b" not in str(rule)
    assert max(len(str(rule)), len(rule._repr_html_())) < 2000


@pytest.mark.slow
def test_a_library_shows_its_first_series(write_plan, tmp_path):
    plan = write_plan('weight = "chebyshev_diagonal"\nn = "2..5, 9"\np = 2', 'weight = "legendre"\nn = 1\np = "1..25"')
    assert not mq.build(plan, workers=1, prefect=False).failures
    library = mq.open_library(tmp_path / "rules.zarr")
    _, remark, *lines = str(library).splitlines()
    assert remark.startswith("30 rules for 2 weights; the first 20 of 26 rows")
    assert lines[1].split() == ["chebyshev_diagonal", "gauss", "2", "5", "2", "9"]
    assert [line.split()[2] for line in lines[2:]] == [str(p) for p in range(1, 20)]
    assert [cell.text for cell in parsed(library).findall("table/tr")[1]] == lines[1].split()
    assert f"{library}" == repr(library)

"""Text as people save it gives the clean file's numbers, or an error with the line."""

import numpy as np
import pytest

from matquad_pipeline.common.errors import InputError
from matquad_pipeline.files import grid
from matquad_pipeline.files.samples import read_samples

CLEAN = "-0.5,1.25\n0,2\n1.5,0.003\n"
GERMAN = CLEAN.replace(",", ";").replace(".", ",")
SAVED = {
    "tabs": CLEAN.replace(",", "\t"),
    "aligned": "  -0.5   1.25\n   0 \t2\n   1.5\t0.003",
    "comma and space": CLEAN.replace(",", ", "),
    "space and comma": "-0.5 ,1.25\n0 ,2\n1.5 ,0.003\n",
    "decimal commas": GERMAN,
    "decimal commas between spaces": GERMAN.replace(";", " "),
    "decimal commas in quotes": '"-0,5","1,25"\n0,2\n"1,5","0,003"\n',
    "fortran": "-5.0D-1 1.25d0\n0.0D0 2.0Q+00\n1.5 3.0D-3\n",
    "typeset minus and fractions": "−1/2,5/4\n0,+2\n3/2,3e−3\n",
    "title and header": "A 2x2 bath at 300 K, second try\n\nω (1/cm),J\n" + CLEAN,
    "settings": "T,300\nruns,4\nx,W\n" + CLEAN,
    "units": "x,W\n1/cm,eV\n" + CLEAN,
    "comments": "# 1,2\n-0.5,1.25 # a, b; c\n% 3,4\n0,2\n1.5,0.003\nEnd of data\n",
    "blank rows": "\n,\n" + CLEAN.replace("\n", "\n,,\n\n"),
    "trailing separators": CLEAN.replace("\n", ",,\n", 2),
    "margin": ",x,W\n,-0.5,1.25\n,0,2\n,1.5,0.003\n",
    "utf-16": CLEAN.replace("\n", "\r\n").encode("utf-16"),
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "code page": ("Länge;Stärke\n" + GERMAN).encode("cp1252"),
}


@pytest.mark.parametrize("form", SAVED)
def test_a_saved_form_gives_the_clean_numbers(save, form):
    x, W, *_ = read_samples(save(SAVED[form]))
    assert x.tolist() == [-0.5, 0, 1.5]
    assert W.tolist() == [[[1.25]], [[2]], [[0.003]]]


@pytest.mark.parametrize("line", [1, 3, 5])
@pytest.mark.parametrize(
    "row",
    [
        *("1,", ",1", "1", "1,2,3", "1 2", "O.1,2", "O.1,l.5", "0.1x,2y", "1,nan", "NaN,NaN", "#N/A,#N/A", "####,1"),
        *("1,inf", "1,1e999", "1,1_0", "Total,12", "0.5eV,1meV", "1,1.2.3", "1;2"),
    ],
)
def test_a_damaged_row_is_named_wherever_it_stands(save, row, line):
    rows = ["0.5,1", "1.5,1", "2.5,1", "3.5,1"]
    rows.insert(line - 1, row)
    with pytest.raises(InputError, match=rf"bath.csv, line {line}\b"):
        read_samples(save("\n".join(rows)))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "no rows of numbers"),
        ("W,x\n1,0\n2,1\n", "named 'W'"),
        ("J12,J11,J22,omega\n0,1,1,0\n1,2,2,1\n", "named 'J12'"),
        ("x,a,b,c,d\n0,1,1,1\n1,1,1,1\n", "line 2.*header names 5"),
        ("0;1\n1;1.234,5\n", "line 2.*group thousands"),
        ("1\n2\n", "only one column"),
        ("0,1\n1,1\nsecond band\n2,1\n", "line 3"),
        ("0,5;1\n1.234;2\n", "line 2.*different decimal marks"),
        ("1\t1,234\n2\t2,500\n", "line 1.*may be a decimal or 1234"),
        ("x,a,b\n0,1,\n1,2,\n", "line 2, column 3: the cell is empty"),
        (",x,a,b,c\n0,0.5,1,1,1\n1,0.7,1,1,1\n", "number the rows"),
    ],
)
def test_a_doubtful_table_is_refused(save, text, message):
    with pytest.raises(InputError, match=message):
        read_samples(save(text))


def test_a_long_table_keeps_its_bits_and_line_numbers(save):
    table = np.random.default_rng(0).normal(size=(30_000, 2))
    text = "x W\n\n" + "".join(f"{x!r} {w!r}\n" for x, w in table.tolist())
    x, W, _, grid, _, _ = read_samples(save(text))
    assert np.array_equal(np.column_stack([x, W[:, 0, 0]]), table)
    assert grid.where(29_999).endswith("line 30002")
    with pytest.raises(InputError, match="line 30003, column 2"):
        read_samples(save(text + "1 ?\n"))


@pytest.mark.parametrize("limit", ["MAX_ROWS", "MAX_CELLS"])
def test_too_large_a_table_is_refused(save, monkeypatch, limit):
    monkeypatch.setattr(grid, limit, 2)
    with pytest.raises(InputError, match="limit of 2 "):
        read_samples(save(CLEAN))


@pytest.mark.parametrize("name", ["huge.csv", "huge.npy", "huge.xlsx"])
def test_too_large_a_file_is_refused_unread(tmp_path, name):
    with open(tmp_path / name, "wb") as file:
        file.truncate(grid.MAX_BYTES + 1)
    with pytest.raises(InputError, match="limit of 536,870,912"):
        read_samples(tmp_path / name)

"""Each message that names an option is followed, and must then lead to the right weight."""

import bz2
import gzip
import json
import lzma
import re
from functools import partial

import numpy as np
import pytest
from numpy.testing import assert_allclose

import matquad as mq
from matquad_pipeline.files.samples import read_moments

ROWS = "0 1\n1 3\n2 1\n"


def mass(weight):
    return mq.gauss(weight, 1).weights.sum(axis=0).squeeze()


def advice(call, option):
    """The value that the error or the warning of a call first gives an option."""
    with pytest.raises((mq.InputError, mq.MatquadWarning)) as caught:
        call()
    found = re.search(rf"""{option} ?= ?("[^"]+"|'[^']+'|\[[^\]]+\]|[\d.e-]*\d)""", str(caught.value))
    assert found, caught.value
    return {option: json.loads(found[1].replace("'", '"'))}


def text_of(*columns):
    return "".join(" ".join(map(repr, row)) + "\n" for row in np.column_stack(columns).tolist())


@pytest.mark.parametrize("before", ["3\n", "title\n7\n1 2 3\n", "\n\n5 5 5\n\n", "# a\n2\n# b\n"])
@pytest.mark.parametrize("after", ["", "\n1 2 3\n", "end of 1 block\n4\n"])
@pytest.mark.parametrize("newline", ["\n", "\r\n"])
def test_lines(tmp_path, before, after, newline):
    (tmp_path / "a.dat").write_text(before + ROWS + after + "9 9 9 9\n", newline=newline)
    read = partial(mq.read_table, tmp_path / "a.dat")
    assert_allclose(mass(read(**advice(read, "lines"))), 4)


@pytest.mark.parametrize("second", [ROWS, "\n" + ROWS, "0 5\n1 5\n"])
def test_lines_of_blocks_whose_x_begin_again(save, second):
    read = partial(mq.read_table, save(ROWS + second))
    assert_allclose(mass(read(**advice(read, "lines"))), 4)


def test_lines_of_an_operator(save):
    read = partial(mq.from_operator, save("made today\n1\n2 1\n1 2\n"), [1.0, 0.0])
    assert_allclose(mq.gauss(read(**advice(read, "lines")), 2).nodes, [1, 3])


def test_columns_and_layout_of_a_total_with_two_spins(save):
    x = np.linspace(0, 1, 9)
    read = partial(mq.read_table, save(text_of(x, 3 + x, 1 + 0 * x, 2 + x)))
    assert_allclose(mass(read(**advice(read, "columns"))), 3.5)
    assert_allclose(mass(read(**advice(read, "layout"))), [[3.5, 1], [1, 2.5]])


@pytest.mark.parametrize("first", [0, -20])
def test_quantity_of_matsubara_data(save, first):
    z = 1j * np.pi / 10 * (2 * np.arange(first, 20) + 1)
    G = 0.5 / (z - 1) + 1 / (z + 0.5)
    read = partial(mq.read_table, save(text_of(z.imag, G.real, G.imag)))
    with pytest.raises(mq.InputError, match='quantity="matsubara"'):
        read()
    rule = mq.rational(read(**advice(partial(read, quantity="retarded"), "quantity")), 2)
    assert_allclose(rule.scalar(), [[-0.5, 1], [1, 0.5]], atol=1e-9)


def test_quantity_of_arrays():
    x = np.linspace(-2, 2, 41)
    make = partial(mq.from_table, x, 1 / (x + 1j))
    assert_allclose(mass(make(**advice(make, "quantity"))), np.trapezoid(1 / (x * x + 1), x) / np.pi)


def test_clip_is_offered_for_noise_alone():
    make = partial(mq.from_table, np.arange(4.0), [0, 1, 1, -1e-4])
    option = advice(make, "clip")
    with pytest.warns(mq.MatquadWarning, match="changed W most here"):
        assert_allclose(mass(make(**option)), 2)
    for values in ([9000, 15000, 100, -9999], [0.5, 1, -0.6, 0.2]):
        with pytest.raises(mq.InputError) as caught:
            mq.from_table(np.arange(4.0), values)
        assert "set clip" not in str(caught.value)


def test_levels(save):
    path = save("-1 0.5\n0 0.25\n0 0.25\n0 0.5\n2 1\n")
    with pytest.raises(mq.InputError, match="read_points, --points"):
        mq.read_table(path)
    assert_allclose(mq.gauss(mq.read_points(path), 3).scalar(), [[-1, 0, 2], [0.5, 1, 1]])


@pytest.mark.parametrize("packer", [gzip, bz2, lzma])
def test_packed_text(tmp_path, packer):
    (path := tmp_path / "table").write_bytes(packed := packer.compress(ROWS.encode()))
    assert_allclose(mass(mq.read_table(path)), 4)
    path.write_bytes(packed[:-9])
    with pytest.raises(mq.InputError, match="table"):
        mq.read_table(path)


@pytest.mark.parametrize(
    "text",
    ["[[0, 1], [1, 3], [2, 1]]", '[{"x": 0, "w": 1}, {"w": 3, "x": 1}, {"x": 2, "w": 1}]', "Fe:d->O:p\n" * 5000 + ROWS],
    ids=["lists", "objects", "labels"],
)
def test_json_and_long_preambles(save, text):
    assert_allclose(mass(mq.read_table(save(text))), 4)


@pytest.mark.parametrize(
    ("start", "name"), [(b"\x89HDF\r\n\x1a\n", "HDF5"), (b"CDF\x01", "netCDF"), (b"MATLAB 5.0 MAT-file", "MATLAB")]
)
def test_files_of_arrays_are_named(tmp_path, start, name):
    (tmp_path / "data").write_bytes(start + bytes(200))
    with pytest.raises(mq.InputError, match=f"{name}.*from_table"):
        mq.read_table(tmp_path / "data")


def test_a_header_that_names_a_later_column_as_the_axis_draws_a_warning(tmp_path):
    (path := tmp_path / "levels.csv").write_text("weight,energy\n0.25,1\n0.75,3\n")
    with pytest.warns(mq.MatquadWarning, match="'weight' is taken as x.*columns"):
        mq.read_points(path)
    (signed := tmp_path / "signed.csv").write_text("weight,energy\n0.25,-1\n0.75,300\n")
    with pytest.raises(mq.InputError, match=r"semidefinite.*'weight' is taken as x"):
        mq.read_points(signed)
    levels = mq.read_points(path, columns=["energy", "weight"])
    np.testing.assert_allclose(mq.gauss(levels, 2).scalar(), [[1, 3], [0.25, 0.75]])


@pytest.mark.parametrize(("text", "line"), [("[[0, 1],\n[1, 2]\n[2, 1]]", 3), ("// rows\n[\n[0, 1],\n[1, 2]]", 1)])
def test_broken_json_is_named_with_its_place(tmp_path, text, line):
    (path := tmp_path / "rows.json").write_text(text)
    with pytest.raises(mq.InputError, match=rf"not valid JSON.*line {line}"):
        mq.read_table(path)


@pytest.mark.parametrize("read", [read_moments, partial(mq.from_operator, B=[1.0, 0.0])], ids=["moments", "operator"])
@pytest.mark.parametrize("text", ["1 2 3 a\n4 5 6 b\n", "1 2 3 4 5\n" * 3])
def test_readers_without_columns_do_not_advise_it(save, read, text):
    with pytest.raises(mq.InputError) as caught:
        read(save(text))
    assert not re.search("with columns|set columns|quantity", str(caught.value))


def test_a_total_that_was_printed_to_three_digits_is_seen_but_not_two_like_bands(tmp_path):
    x = np.linspace(-3, 3, 61)
    up, down = 1.3 * np.exp(-((x + 0.1) ** 2)), 1.3 * np.exp(-((x - 0.1) ** 2)) + 0.013
    np.savetxt(path := tmp_path / "dos.dat", np.column_stack([x, up + down, up, down]), "%.3g")
    with pytest.warns(mq.MatquadWarning, match="sum of the others"):
        mq.read_table(path)
    np.savetxt(path, np.column_stack([x, up, 1e-3 * up, up]))
    assert mq.read_table(path).p == 2


@pytest.mark.parametrize(
    "options", [{"quantity": "retarded"}, {"columns": [1, 3]}, {"columns": [1, 3], "quantity": "imaginary"}]
)
@pytest.mark.parametrize("first", [0, -6])
def test_a_few_printed_matsubara_frequencies_are_named(tmp_path, options, first):
    z = 1j * np.pi / 100 * (2 * np.arange(first, 6) + 1)
    G = 0.3 / (z - 1) + 0.2 / (z + 0.4)
    np.savetxt(path := tmp_path / "iw.dat", np.column_stack([z.imag, G.real, G.imag]), "%.4f")
    with pytest.raises((mq.InputError, mq.MatquadWarning), match='quantity="matsubara"'):
        mq.read_table(path, **options)


def test_a_fill_value_is_not_taken_for_an_imaginary_part():
    with pytest.raises(mq.InputError, match="-9999 marks a missing value"):
        mq.from_table(np.arange(4.0), [1, 2, 1, -9999])


def test_lines_of_numbered_labels_are_not_offered(save):
    read = partial(mq.read_table, save("".join(f"orbital {k}\n" for k in range(2000)) + ROWS))
    assert_allclose(mass(read(**advice(read, "lines"))), 4)

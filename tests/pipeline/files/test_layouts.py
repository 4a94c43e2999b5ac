"""Columns become the right entries, and doubtful ones are refused."""

import pytest

from matquad_pipeline.common.errors import InputError, MatquadWarning
from matquad_pipeline.files.samples import read_moments, read_samples
from matquad_pipeline.weights.from_files import read_points, read_table

REAL = [[4, 1], [1, 3]]
COMPLEX = [[4, 1 + 2j], [1 - 2j, 3]]


@pytest.mark.parametrize(
    ("header", "row", "options", "expected"),
    [
        ("", "4,1,3", {}, REAL),
        ("", "4,1,1,3", {}, REAL),
        ("", "4,0,1,2,1,-2,3,0", {}, COMPLEX),
        ("", "4,(1+2j),3", {}, COMPLEX),
        ("", "4,0,1,2,3,0", {"layout": "upper_complex"}, COMPLEX),
        ("", "4,0,1,-2,3,0", {"layout": "lower_complex"}, COMPLEX),
        ("", "1,2,3,4,5,6", {"layout": "upper"}, [[1, 2, 3], [2, 4, 5], [3, 5, 6]]),
        ("", "1,2,3,4,5,6", {"layout": "lower"}, [[1, 2, 4], [2, 3, 5], [4, 5, 6]]),
        ("", "4,3", {"layout": "diagonal"}, [[4, 0], [0, 3]]),
        ("", "fine,3,4,1", {"columns": "1,4..5,3"}, REAL),
        ("x,a,b,c", "4,3,1", {"columns": ["x", "a", 4, "b"]}, REAL),
        ("x,J11,J22,J12", "4,3,1", {}, REAL),
        ("# x J_0_0 J_1_1 J_1_0", "4,3,1", {}, REAL),
        ("x,W11,Re W12,Im W12,W22", "4,1,2,3", {}, COMPLEX),
        ("x,W11_re,W11_im,W21_re,W21_im,W22_re,W22_im", "4,0,1,-2,3,0", {}, COMPLEX),
    ],
)
def test_columns_become_entries(save, header, row, options, expected):
    assert read_samples(save(f"{header}\n0,{row}\n1,{row}\n"), **options).W.tolist() == [expected] * 2


@pytest.mark.parametrize(
    ("header", "row", "options", "message"),
    [
        ("", "4,0,1,2,3,0", {}, "layout='upper' for p = 3 or layout='upper_complex' for p = 2"),
        ("", "1,2", {}, "columns, or set layout"),
        ("", "1,2,3,4,5", {}, "columns, or set layout"),
        ("", "1,2,3", {"layout": "full"}, "takes 1, 4, 9"),
        ("", "1,2,3", {"layout": "uper"}, "Did you mean 'upper'"),
        ("", "1,2,3", {"columns": [0, 1]}, "count from 1 to 4"),
        ("x,left,right", "1,2", {"columns": "x,rigth"}, "Did you mean 'right'"),
        ("x,W11,W22,W33", "1,2,3", {}, "do not settle"),
        ("x,Re,Im,Abs", "1,2,3", {}, "do not settle"),
        ("x,W11,W22,W12", "4,3,1", {"layout": "upper"}, "contradict"),
    ],
)
def test_doubtful_columns_are_refused(save, header, row, options, message):
    with pytest.raises(InputError, match=message):
        read_samples(save(f"{header}\n0,{row}\n1,{row}\n"), **options)


def test_a_file_for_each_entry(save):
    a, b, c = (save(f"0 {value}\n1 {value}\n", f"{value}.txt") for value in (4, 1, 3))
    assert read_samples([[a, b], [b, c]]).W.tolist() == [REAL] * 2
    with pytest.raises(InputError, match="must be square"):
        read_samples([a, b, c])
    with pytest.raises(InputError, match=r"line 2 has x = 2\.0"):
        read_samples([[a, b], [b, save("0 3\n2 3\n")]])
    with pytest.raises(InputError, match="has 3 rows"):
        read_samples([[a, b], [b, save("0 3\n1 3\n2 3\n")]])


def test_moments_keep_every_digit(save):
    third = "3" * 40
    moments = read_moments(save(f"2;1/3;1D400\n0,{third};-1;0\n"))
    assert moments.tolist() == [[["2", "1/3"], ["1/3", "1e400"]], [[f"0.{third}", "-1"], ["-1", "0"]]]
    assert read_moments(save("2\n0\n2/3\n")).tolist() == [[["2"]], [["0"]], [["2/3"]]]


@pytest.mark.parametrize(("row", "layout"), [("4 0 1 2e-1 3 0.0", "upper_complex"), ("4 1+2e-1i 3", None)])
def test_complex_moments_are_conjugated(save, row, layout):
    assert read_moments(save(row), layout).tolist() == [[["4", "1+2e-1j"], ["1-2e-1j", "3"]]]


@pytest.mark.parametrize("text", ["0,5\n0,25\n", "k,a,b,c\n0,1,1,1\n"])
def test_moments_with_a_doubtful_first_column_are_refused(save, text):
    with pytest.raises(InputError, match="the moments"):
        read_moments(save(text))


@pytest.mark.parametrize(
    "header", ["energy site_a site_b site_c", "# E (eV) ldos(E) pdos(E) pdos(E)", "w J11 J22 J12 (eV)"]
)
@pytest.mark.parametrize("read", [read_table, read_points])
def test_a_header_that_names_no_entries_draws_a_warning(save, read, header):
    with pytest.warns(MatquadWarning, match=r"upper triangle of one 2×2 matrix.*columns=\[1, 2\]"):
        read(save(f"{header}\n0 4 1 3\n1 4 1 3\n"))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("header", "options"),
    [
        ("", {}),
        ("w Jxx Jxy Jyy", {}),
        ("# omega (eV)  J_11  J_12  J_22", {}),
        ("x a b c", {"layout": "upper"}),
        ("x a b c", {"columns": "x,a,b,c"}),
    ],
)
def test_a_layout_that_is_plain_draws_none(save, header, options):
    assert read_table(save(f"{header}\n0 5 1 3\n1 5 1 3\n"), **options).p == 2


@pytest.mark.parametrize("row", ["1 1.01 1", "3 1 1.1 1"])
def test_an_error_says_first_that_the_layout_was_guessed(save, row):
    with pytest.raises(InputError, match=r"^\S+ the layout was guessed.*columns=") as refusal:
        read_table(save(f"0 {row}\n1 {row}\n"))
    assert "clip" not in str(refusal.value)


def test_clip_says_how_much_mass_it_changed(save):
    with pytest.warns(MatquadWarning) as caught:
        read_table(save("0 1 1.5 1\n1 1 1.5 1\n"), clip=0.5)
    changed, guessed = (str(warning.message) for warning in caught)
    assert "by 20% of the mass" in changed  # The eigenvalues are 2.5 and −0.5.
    assert "guessed" in guessed


def test_numbered_moments_are_not_a_matrix_in_silence(save):
    with pytest.warns(MatquadWarning, match="seems to number the moments"):
        read_moments(save("1 0 1\n2 0 1\n3 0 2\n"))

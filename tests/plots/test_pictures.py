"""What is drawn, read back from the figure."""

import io
import pickle
import sys

import numpy as np
import pytest
from matplotlib.figure import Figure

import matquad as mq


def drawn(rule, weight=None):
    figure = rule.plot(weight, figure=Figure())
    figure.savefig(io.BytesIO(), dpi=30)
    return figure.axes


def curves(axes):
    return {line.get_label(): line.get_data() for line in axes.lines}


def forgetful(rule):
    return pickle.loads(pickle.dumps(rule))


def test_the_entries_and_the_traces_are_drawn():
    rule = mq.gauss("matrix_hermite", 4, 2)
    top, bottom = drawn(rule)
    x = top.lines[0].get_xdata()
    for label, entry in {"W[0,0]": 1 + x * x, "W[1,1]": 1, "W[0,1]": x}.items():
        np.testing.assert_allclose(curves(top)[label][1], entry * np.exp(-x * x), atol=1e-14)
    np.testing.assert_allclose(bottom.lines[0].get_data(), [rule.nodes, np.einsum("kii->k", rule.weights)])


def test_what_underflows_is_drawn_by_its_logarithm():
    rule = mq.gauss("hermite", 1000)
    assert rule.weights[0] == 0
    top, bottom = drawn(rule)
    x, y = top.lines[0].get_data()
    np.testing.assert_allclose(y, -x * x / np.log(10), atol=1e-12)
    np.testing.assert_allclose(bottom.lines[0].get_ydata(), rule.log_scales / np.log(10))
    assert bottom.get_ylim()[0] < rule.log_scales[0] / np.log(10)
    assert "$10^{-400}$" in [label.get_text() for label in bottom.get_yticklabels()]


def test_a_pole_is_named_and_does_not_flatten_the_rest():
    top, _ = drawn(mq.lobatto("chebyshev(kind=3)", 5))
    assert top.get_title("left") == "W is unbounded at x = 1"
    assert top.get_ylim()[1] < 15


@pytest.mark.parametrize("passage", [lambda rule: rule, forgetful])
def test_a_rule_mapped_twice_is_drawn_on_its_last_interval(passage):
    top, _ = drawn(passage(mq.gauss("jacobi(1, 0)", 3).mapped(0, 1).mapped(2, 10)))
    x, y = top.lines[0].get_data()
    np.testing.assert_allclose([x[0], x[-1]], [2, 10])
    np.testing.assert_allclose(y, (10 - x) / 4, atol=1e-14)


def test_point_masses_have_their_own_panel_and_move_with_the_rule():
    _, middle, _ = drawn(mq.gauss(mq.weight("legendre") + 2 * mq.from_points([0.5], [3]), 3).mapped(0, 4))
    np.testing.assert_allclose(middle.lines[0].get_xydata(), [[3, 12]])


def test_a_complex_entry_shows_both_parts():
    weight = mq.from_table([0, 1], [np.eye(2), [[1, 0.3 + 0.4j], [0.3 - 0.4j, 1]]])
    found = curves(drawn(mq.gauss(weight, 2))[0])
    assert set(found) == {"W[0,0]\n= W[1,1]", "Re W[0,1]", "Im W[0,1]"}
    x, y = found["Im W[0,1]"]
    np.testing.assert_allclose(y, 0.4 * x)


def test_a_narrow_peak_of_a_table_keeps_its_height():
    weight = mq.from_table([0, 0.3, 0.30001, 0.30002, 1], [1, 1, 9, 1, 1])
    assert drawn(mq.gauss(weight, 2))[0].lines[0].get_ydata().max() == pytest.approx(9, rel=1e-4)


def test_a_large_matrix_shows_a_few_entries_and_says_so():
    top, _ = drawn(mq.gauss("matrix_chebyshev", 2, 20))
    assert len(top.lines) == 8
    assert "selection of the 20×20" in top.get_title("left")


def test_a_pickled_rule_leaves_its_function_behind_and_can_be_given_it():
    weight = mq.from_function(lambda x: 1 + x, (0, 1))
    rule = forgetful(mq.radau(weight, 3).mapped(0, 2))
    top, _ = drawn(rule)
    assert "W is not available" in top.get_title("left")
    np.testing.assert_allclose(top.lines[0].get_ydata()[1:-1], np.cumsum(rule.weights))
    x, y = drawn(rule, weight)[0].lines[0].get_data()
    np.testing.assert_allclose(y, 1 + x / 2)


def test_a_name_alone_does_not_make_a_weight_a_family():
    rule = forgetful(mq.gauss(mq.from_table([-1, 1], [0, 2]).labelled("legendre"), 3))
    assert "W is not available" in drawn(rule)[0].get_title("left")


@pytest.mark.parametrize(
    ("weight", "message"),
    [
        (2 * mq.weight("legendre"), "is not the weight of"),
        (2 * mq.weight("gegenbauer(normalized=true)"), "is not the weight of"),
        (mq.weight("legendre", 2), "this weight is 2×2"),
        (mq.from_moments([2, 0]), "are not known"),
    ],
)
def test_a_weight_that_does_not_fit_is_refused(weight, message):
    with pytest.raises(mq.InputError, match=message):
        drawn(mq.gauss("legendre", 3), weight)


def test_a_function_that_has_changed_is_refused():
    slope = [1]
    rule = mq.gauss(mq.from_function(lambda x: 1 + slope[0] * x, (0, 1)), 2)
    slope[0] = 2
    with pytest.raises(mq.InputError, match="has changed"):
        drawn(rule)


def test_a_single_point_can_be_drawn():
    masses, rule = drawn(mq.gauss(mq.from_points([0], [2]), 1))
    assert masses.get_ylabel() == "point masses"
    np.testing.assert_allclose(rule.lines[0].get_xydata(), [[0, 2]])


def test_a_name_is_not_read_as_mathematics():
    name = r"$\undefined_$ costs"
    figure = drawn(mq.gauss(mq.weight("legendre").named(name), 2))[0].figure
    assert figure.get_suptitle().startswith(name)


def test_without_matplotlib_the_error_says_how_to_get_it(monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    with pytest.raises(mq.MatquadError, match="pip install matplotlib"):
        mq.gauss("legendre", 2).plot()

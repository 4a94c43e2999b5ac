"""An argument of a wrong type is named in an `InputError`."""

import numpy as np
import pytest

import matquad as mq

CALLS = {
    "at_most": lambda value: mq.gauss("legendre", 2, at_most=value),
    "vectorized": lambda value: mq.gauss("legendre", 2).integrate(np.cos, vectorized=value),
    "terminator": lambda value: mq.recurrence("legendre", 2).resolvent(1j, value),
    "reorthogonalise": lambda value: mq.from_operator([[1.0]], [1.0], reorthogonalise=value),
    "repair": lambda value: mq.verify("nowhere.zarr", repair=value),
    "old_contents": lambda value: mq.remove("nowhere.zarr", old_contents=value),
    "lean": lambda value: mq.copy([], "nowhere.zarr", lean=value),
    "prefect": lambda value: mq.build({}, prefect=value),
}


@pytest.mark.parametrize("value", ["no", np.zeros(2)], ids=["text", "array"])
@pytest.mark.parametrize("name", CALLS)
def test_a_flag_takes_only_truth_values(name, value):
    with pytest.raises(mq.InputError, match=f"{name} must be true or false"):
        CALLS[name](value)


def test_zero_and_one_are_truth_values():
    two = mq.from_points([0, 1], [1, 1])
    assert mq.gauss(two, 5, at_most=1).n == mq.gauss(two, 2, at_most=np.False_).n == 2


def test_a_name_is_text():
    with pytest.raises(mq.InputError, match="cannot name a weight"):
        mq.weight("legendre").named(3)


@pytest.mark.parametrize(
    "call",
    [
        lambda: 1e200 * mq.from_points([1], [1e200]) + mq.from_points([2], [1]),
        lambda: (1e200 * (1e200 * mq.weight("hermite"))).recurrence(2),
        lambda: mq.composite(1e-200 * (1e-200 * mq.weight("legendre")), [-1, 0, 1]),
        lambda: mq.integrate(mq.from_function(lambda x: 1e-300, (0, 1)), abs),
    ],
    ids=["sum", "recurrence", "composite", "integral"],
)
def test_a_mass_beyond_float64_is_refused_without_a_warning_of_numpy(call):
    with pytest.raises(mq.MatquadError, match=r"Rescale|underflows"):
        call()

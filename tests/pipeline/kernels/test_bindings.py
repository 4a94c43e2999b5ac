"""No argument may crash a kernel. `make test-sanitized` also shows that none leads it outside its arrays."""

import ast
import copy
import importlib
import sys
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest

import matquad as mq
from matquad_pipeline.api import make_rules
from matquad_pipeline.kernels import compiled
from matquad_pipeline.solver.shared_work import SharedWork

STUB = ast.parse(Path(compiled.__file__).with_suffix(".pyi").read_text(encoding="utf-8")).body
KERNELS = {node.name: len(node.args.posonlyargs) for node in STUB if isinstance(node, ast.FunctionDef)}


@pytest.fixture(scope="module")
def calls():
    """For each kernel, the arguments of its first and last call in some ordinary work."""
    x = np.arange(300.0)
    found = {
        "double_double": [(np.ones((2, 8)), np.ones((2, 8)))],
        "combine_columns": [(np.ones((3, 8)), x[:8], np.ones((3, 8)), x[:8], np.ones((3, 8)))],
        "cauchy_sums": [(x, x[1:], x[1:] - 0.5)],
        "solve_secular": [(x, x + 1)],
    }

    def recorder(name, kernel):
        def record(*arguments):
            found[name] = [*found.get(name, [])[:1], copy.deepcopy(arguments)]
            return kernel(*arguments)

        return record

    for module in ("assembly.checked_rule", "solver.solve", "weights.functions.mesh"):
        importlib.import_module(f"matquad_pipeline.{module}")
    with pytest.MonkeyPatch.context() as patch:
        for name in KERNELS:
            kernel = getattr(compiled, name)
            for module in [module for key, module in sys.modules.items() if key.startswith("matquad_pipeline.")]:
                if vars(module).get(name) is kernel and not module.__name__.rpartition(".")[2].startswith("_"):
                    patch.setattr(module, name, recorder(name, kernel))
        mq.gauss("jacobi(0.5, 1)", 9), mq.gauss("laguerre", 3), mq.gauss("matrix_gegenbauer", 150, 2)
        sizes = 1e-3 ** np.arange(6)[:, None, None]
        mq.gauss(mq.Recurrence(sizes * [[1, 1j], [-1j, 0]], sizes * np.eye(2)))
        mq.gauss(mq.Recurrence(np.zeros((10, 2, 2)), np.tile([[2, 0.5j], [-0.5j, 1]], (10, 1, 1))))
        mq.gauss(mq.Recurrence(np.tile([[0, 1e-13j], [-1e-13j, 0]], (5, 1, 1)), np.tile(np.eye(2), (5, 1, 1))))
        mq.recurrence(mq.from_factor(lambda x: [[1, 0], [1j * x, 1]], (0, 8), log_factor=lambda x: -99 * x), 2)
        mq.recurrence(mq.from_table([0, 1], [1, 2]), 3)
        patch.setattr(SharedWork, "_carrying_is_cheaper", lambda *_: True)
        list(make_rules(mq.weight("matrix_hermite", 2), [("gauss", 20), ("gauss", 21)]))
    return found


def of_another_form(array):
    """The same numbers in arrays that no kernel takes."""
    unaligned = np.frombuffer(bytearray(1 + array.nbytes), array.dtype, offset=1).reshape(array.shape)
    yield from [
        array.real.astype(np.float32),
        array.astype(array.dtype.newbyteorder()),
        array[None],
        array.tolist(),
        None,
    ]
    if array.size > 1:
        yield from [np.repeat(array, 2, axis=-1)[..., ::2], unaligned]


def with_other_content(value):
    """Values of the right type that do not fit the other arguments, or make no sense."""
    if isinstance(value, tuple):
        for i, item in enumerate(value):
            yield from ((*value[:i], other, *value[i + 1 :]) for other in with_other_content(item))
    elif isinstance(value, np.ndarray):
        for axis, size in enumerate(value.shape):
            for length in {0, size - 1, size + 1, size + 8} if size else ():
                yield np.take(value, np.arange(length) % size, axis)
        fills = (-1, 0, 1, 10**6) if value.dtype.kind == "i" else (np.nan, np.inf, 0, -1, 1e308, 5e-324)
        for fill in fills:
            yield np.full_like(value, fill)
            yield np.where(np.arange(value.size).reshape(value.shape) % 5 == 2, fill, value).astype(value.dtype)
        yield np.flip(value).copy()
    elif isinstance(value, float):
        yield from (np.nan, np.inf, -1.0, 0.0)
    elif not isinstance(value, bool):
        yield from (-1, 0, value - 1, value + 1, value + 8, 2**62, -(2**62), 2**64)


def test_the_stub_names_all_that_a_module_has(kernels, calls):
    constants = {node.target.id for node in STUB if isinstance(node, ast.AnnAssign) and node.target.id[0] != "_"}
    assert {name for name in vars(kernels) if name[0] != "_"} == {*KERNELS, *constants} - {"FORM"}
    assert {name: len(arguments[0]) for name, arguments in calls.items()} == KERNELS


@pytest.mark.parametrize("name", KERNELS)
def test_an_array_of_another_form_is_a_type_error(kernels, calls, name):
    arguments = calls[name][0]
    getattr(kernels, name)(*copy.deepcopy(arguments))
    for i, argument in enumerate(arguments):
        for wrong in of_another_form(argument) if isinstance(argument, np.ndarray) else ["text"]:
            with pytest.raises(TypeError):
                getattr(kernels, name)(*arguments[:i], wrong, *arguments[i + 1 :])


@pytest.mark.parametrize("name", KERNELS)
def test_nonsense_ends_in_an_error_or_a_result_and_leaves_the_kernel_as_it_was(kernels, calls, name):
    def outcome(arguments):
        arguments = copy.deepcopy(arguments)
        return getattr(kernels, name)(*arguments), arguments

    for arguments in calls[name]:
        before = outcome(arguments)
        for wrong in with_other_content(arguments):
            with suppress(TypeError, ValueError, MemoryError):
                outcome(wrong)
        np.testing.assert_equal(outcome(arguments), before)


def test_a_wrong_shape_or_index_is_named(kernels, calls):
    E, D, root, chosen, *rest = copy.deepcopy(calls["refine_singles"][0])
    with pytest.raises(ValueError, match=r"mass_root must have the shape \(2, \d, \d\), not \(1, \d, \d\)"):
        kernels.refine_singles(E, D, root[:1], chosen, *rest)
    with pytest.raises(ValueError, match="chosen must lie from 0 to"):
        kernels.refine_singles(E, D, root, chosen + 300, *rest)
    rest[-1].flags.writeable = False
    with pytest.raises(TypeError, match="writeable"):
        kernels.refine_singles(E, D, root, chosen, *rest)


def test_a_failed_allocation_is_a_memory_error(kernels):
    with pytest.raises(MemoryError):
        kernels.hermite_coefficients(2**47)
    # Its arguments take 32 MB, and inverse iteration on 2²⁰ vectors of that length would take 140 TB.
    n = 2**20
    E, D, root = np.zeros((2, n, 1, 1)), np.zeros((2, n - 1, 1, 1)), np.ones((2, 1, 1))
    with pytest.raises(MemoryError):
        kernels.refine_clusters(E, D, root, np.empty(0), n, 1, 1e-11, False)

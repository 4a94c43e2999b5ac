"""`mq.load` gives back the bits that were saved, and notices files that are something else."""

import json
import subprocess
import sys
import warnings

import numpy as np
import pytest

import matquad as mq

from .samples import CASES, arrays_of, assert_same_bits, sample


@pytest.fixture
def document(tmp_path):
    mq.save(sample("repeated"), tmp_path / "rule.json")
    return json.loads((tmp_path / "rule.json").read_text())


@pytest.mark.parametrize("form", ["json", "npz"])
def test_every_bit_comes_back(tmp_path, form):
    for case in CASES:
        rule = sample(case)
        for saved in (rule, [rule, rule]):
            mq.save(saved, tmp_path / "no ending", form)
            with warnings.catch_warnings(action="ignore" if "bits" in case else "error"):
                found = mq.load(tmp_path / "no ending")
            assert type(found) is type(saved)
            found = found if saved is rule else found[1]
            assert (found.weight, found.kind, found.support) == (rule.weight, rule.kind, rule.support)
            np.testing.assert_equal(found.residual, rule.residual)
            for name, array in arrays_of(rule).items():
                assert_same_bits(arrays_of(found)[name], array)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be"])
def test_json_that_was_saved_again_or_appended_to(tmp_path, document, encoding):
    del document["recurrence"]["ranks"]  # Version 0.1 wrote none.
    text = json.dumps(document | {"n": 3.0}, indent=2, sort_keys=True).replace("\n", "\r\n")
    (tmp_path / "again.json").write_bytes(f"{text}\n[{text}]\n".encode(encoding))
    first, second = mq.load(tmp_path / "again.json")
    for found in (first, second):
        assert_same_bits(found.weights, sample("repeated").weights)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"nodes": [0.5, 0, 1]}, "ascending"),
        ({"nodes": [0, None, 1]}, "finite real numbers"),
        ({"multiplicities": [2, 2, 1]}, "must be 6 zeros"),
        ({"weights": [1, 2, 3]}, r"shape \(3,\), but must have \(3, 2, 2\)"),
        ({"kind": "simpson"}, "not known"),
        ({"kind": "lobatto"}, "has degree 3"),
        ({"n": "3"}, "'n' cannot be"),
        ({"support": [1]}, "'support' cannot be"),
        ({"support": [1, -1]}, "'support' cannot be"),
        ({"recurrence": {}}, "'E' is missing"),
    ],
)
def test_a_broken_field_is_named(tmp_path, document, change, message):
    (tmp_path / "rules.json").write_text(json.dumps([document, document | change]))
    with pytest.raises(mq.InputError, match=f"rule 2 of 2: .*{message}"):
        mq.load(tmp_path / "rules.json")


@pytest.mark.parametrize("name", ["nodes", "weights", "log_scales", "root_vectors"])
def test_an_edited_number_draws_a_warning(tmp_path, document, name):
    array = np.array(document[name])
    array.flat[np.abs(array).argmax()] *= 1 + 1e-6
    (tmp_path / "rule.json").write_text(json.dumps(document | {name: array.tolist()}))
    with pytest.warns(mq.MatquadWarning, match="edited or rounded"):
        mq.load(tmp_path / "rule.json")


@pytest.mark.parametrize(("form", "message"), [("npz", "damaged"), ("json", "not valid JSON"), ("csv", "neither")])
def test_half_a_file_or_another_format(tmp_path, form, message):
    mq.save(sample("repeated"), file := tmp_path / "rule", form)
    file.write_bytes(file.read_bytes()[:-40])
    with pytest.raises(mq.InputError, match=message):
        mq.load(file)


def test_a_pickle_is_not_opened(tmp_path):
    np.savez(tmp_path / "rule.npz", nodes=np.array([{}]))
    with pytest.raises(mq.InputError, match="plain arrays"):
        mq.load(tmp_path / "rule.npz")


@pytest.mark.slow
def test_loading_and_saving_need_numpy_alone(tmp_path):
    mq.save([sample("complex")], tmp_path / "a.npz")
    absent = ["cloudpickle", "flint", "matquad_pipeline.kernels.compiled", "pydantic", "rich", "scipy", "typer", "zarr"]
    script = f"""import sys; sys.modules.update(dict.fromkeys({absent})); import matquad as mq
for ending in "txt", "csv", "json", "npz", "h", "f90": mq.save(mq.load("a.npz"), "b." + ending)
mq.load("b.json")"""
    subprocess.run([sys.executable, "-c", script], cwd=tmp_path, check=True)

"""Packs that leave the weights to the reader."""

import pickle
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import matquad as mq
from matquad_pipeline.common.node_weights import node_weights
from matquad_storage import Archive, stored_bytes
from storage.samples import bits, flipped, header, sample, served, shrinking, store


def as_specified(vectors, multiplicities, peaks):
    """The manual's steps in Python's floats, which round every operation, as (k, p, p, 2)."""
    p, columns, weights = len(vectors), iter(vectors.T.tolist()), []
    for m, peak in zip(multiplicities, peaks.tolist(), strict=True):
        S = [[[0.0, 0.0] for _ in range(p)] for _ in range(p)]
        for v in [next(columns) for _ in range(m)]:
            for a, b in np.ndindex(p, p):
                S[a][b][0] += v[a].real * v[b].real + v[a].imag * v[b].imag
                S[a][b][1] += v[a].imag * v[b].real - v[a].real * v[b].imag
        largest = max(S[a][a][0] for a in range(p))
        weights.append([[[part / largest * peak for part in entry] for entry in row] for row in S])
    return np.array(weights)


@pytest.mark.parametrize("is_complex", [False, True])
@pytest.mark.parametrize(
    ("p", "multiplicities"), [(1, [1] * 9), (3, [1] * 40), (4, [4] * 5), (5, [2, 1, 5, 2, 3]), (40, [1] * 22 + [3])]
)
def test_weights_are_formed_exactly_as_specified(p, multiplicities, is_complex):
    rng = np.random.default_rng(p)
    real, imaginary = rng.standard_normal((2, p, sum(multiplicities)))
    vectors = real + 1j * imaginary if is_complex else real
    vectors[1:] *= rng.choice([0, 1e-160, 1, 1], vectors[1:].shape)
    if p == 4:
        vectors *= np.tile(np.tri(p), 5)
    peaks = rng.random(len(multiplicities)) * np.resize([1, 0, 1e-320, 1e300], len(multiplicities))
    expected = as_specified(vectors, multiplicities, peaks)[..., : 1 + is_complex]
    assert node_weights(vectors, np.array(multiplicities), peaks).tobytes() == expected.tobytes()


@pytest.mark.parametrize(
    "make",
    [
        lambda: [mq.gauss("laguerre", 200)],
        lambda: [mq.gauss("matrix_hermite", 9, 3), mq.lobatto("matrix_gegenbauer", 5, 3), mq.gauss("hermite", 4, 3)],
        lambda: [shrinking(5, is_complex=True), shrinking(4)],
    ],
)
def test_computed_rules_need_no_weights(path, make):
    rules = make()
    name = store(path, rules, lean=True)
    assert not (path / "packs" / name / "weights").exists()
    assert served(path) == {(rule.weight, rule.kind, rule.n, rule.p): bits(rule) for rule in rules}
    assert mq.verify(path).damage == ()


def test_weights_that_cannot_be_formed_are_kept(path):
    released = mq.open_library(Path(__file__).parents[1] / "format1.zarr")
    plain = mq.gauss("matrix_gegenbauer", 6, 2)
    rules = [plain, plain.mapped(0, 0.3), released.get("spin", 3), sample("hermite", 4, 2, dtype=complex)]
    rules += [replace(plain, weight="widened", weights=plain.weights + 0j)]
    rules += [replace(plain, weight="void", root_vectors=0 * plain.root_vectors)]
    rules[1] = replace(rules[1], weight="moved")
    assert header(path / "packs" / store(path, rules, lean=True))["features"] == ["lean"]
    assert served(path) == {(rule.weight, rule.kind, rule.n, rule.p): bits(rule) for rule in rules}


def test_with_nothing_to_leave_out_the_format_stays(path):
    store(path, [sample(p=2)], lean=True)
    assert header(path)["format"] == 1


def test_the_option_is_pickled_and_saves_most_of_the_space(tmp_path):
    rules, sizes = [mq.gauss("matrix_gegenbauer", n, 16) for n in range(3, 9)], []
    for lean in (False, True):
        archive = pickle.loads(pickle.dumps(Archive(tmp_path / str(lean), lean=lean)))
        archive.create()
        sizes.append(archive.write_pack(rules).nbytes)
    nodes = sum(len(rule.nodes) for rule in rules)
    assert sizes[0] - sizes[1] == pytest.approx(8 * 255 * nodes, rel=0.01)
    assert stored_bytes(5, 16) - stored_bytes(5, 16, lean=True) == 8 * 255 * 80


def test_compaction_keeps_lean_rules_lean_and_the_others_full(path):
    for n in range(1, 5):
        store(path, [mq.gauss("matrix_hermite", n, 2)], lean=n > 2)
    before = served(path)
    assert (mq.compact(path).packs_written, mq.compact(path).packs_written) == (2, 0)
    assert sorted((pack / "weights").exists() for pack in path.glob("packs/2*")) == [False, True]
    assert served(path) == before


def test_the_digest_covers_the_peaks(path):
    chunk = path / "packs" / store(path, [mq.gauss("matrix_hermite", 3, 2)], lean=True) / "peaks" / "c.0"
    chunk.write_bytes(flipped(chunk.read_bytes(), 0))
    with pytest.raises(mq.CorruptLibrary, match="digest"):
        served(path)

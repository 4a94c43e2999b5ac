"""Rules with extra digits, kept as text."""

from dataclasses import replace
from decimal import Decimal, localcontext
from functools import partial

import numpy as np
import pytest
import zarr

import matquad as mq
from matquad_pipeline.precise_rule import PreciseRule
from matquad_storage import Archive
from matquad_storage.format.keys import tag
from matquad_storage.reading.lookup import Lookup
from matquad_storage.stores import open_store
from storage.samples import bits, flipped, header, served, store


def decimal(digits, n=2, p=1, weight="legendre", kind="gauss", is_complex=False):
    with localcontext(prec=digits):
        numbers = np.array([(-1) ** i * Decimal(i).sqrt().scaleb(-400 * i) for i in range(3 * n * p * p)])
    nodes, real, imaginary = numbers.reshape(3, n, p, p)
    arrays = nodes[:, 0, 0], np.full(n, p), real, imaginary if is_complex else None
    return PreciseRule(weight, kind, n, p, digits, *arrays, (-1.0, np.inf))


def spelt(rule):
    """The fields, with the sign, digits and exponent of every number."""
    return [(x.shape, list(map(repr, x.flat))) if isinstance(x, np.ndarray) else x for x in vars(rule).values()]


def load(path, digits, n=2, p=1, weight="legendre", kind="gauss", fingerprint=""):
    lookup = Lookup(open_store(path))
    return lookup._load(lookup._selection(weight, tag(fingerprint), p, kind, digits), n)


def test_every_digit_comes_back_whatever_the_context(path):
    rules = [decimal(60, 3, 2), decimal(5000, 1, 2, is_complex=True)]
    with localcontext(prec=3, capitals=0):
        store(path, rules)
        found = [load(path, rule.digits, rule.n, 2) for rule in rules]
    assert list(map(spelt, found)) == list(map(spelt, rules))
    assert (header(path)["format"], mq.verify(path).damage, mq.verify(path).rules) == (2, (), 2)


def test_zarr_reads_the_text(path):
    numbers = np.array([Decimal(text) for text in ("-0.50", "120", "0")]).reshape(3, 1, 1, 1)
    rule = PreciseRule("legendre", "gauss", 1, 1, 2, numbers[0].ravel(), np.array([1]), *numbers[1:])
    pack = zarr.open_group(path, path=f"packs/{store(path, [rule])}", mode="r")
    assert pack["text"][:].tobytes() == b"1 -5.0e-1 1.20e+2 0e+0\n"


@pytest.mark.parametrize("tidy", [lambda path: None, lambda path: Archive(path).write_catalog(), mq.compact])
def test_the_fewest_digits_that_suffice_are_found_beside_the_float64_rule(path, tidy):
    plain = mq.gauss("legendre", 2)
    store(path, [decimal(100), decimal(30, 3), decimal(200, 4, kind="lobatto")])
    store(path, [plain])
    store(path, [decimal(40), decimal(100)])
    tidy(path)
    assert [load(path, digits).digits for digits in (1, 40, 41, 100)] == [40, 40, 100, 100]
    assert [load(path, 101), load(path, 20, n=4), load(path, 20, p=2)] == [None] * 3
    stored = partial(Archive(path).stored, plain.weight, "gauss", 1)
    assert [stored(digits=digits).tolist() for digits in (None, 30, 31, 101)] == [[2], [2, 3], [2], []]
    assert served(path) == {(plain.weight, "gauss", 2, 1): bits(plain)}
    assert mq.verify(path).damage == ()


def test_compaction_drops_only_true_duplicates(path):
    for digits in (30, 40, 30):
        store(path, [decimal(digits)])
    assert (mq.compact(path).duplicates, mq.verify(path).packs) == (1, 1)
    assert [spelt(load(path, digits)) for digits in (30, 40)] == [spelt(decimal(30)), spelt(decimal(40))]


def test_an_edited_weight_has_none(path):
    store(path, [decimal(30, weight="bath")], bath="old")
    assert Archive(path).stored("bath", "gauss", 1, "old", digits=30).tolist() == [2]
    Archive(path).declare({"bath": "new"})
    assert [len(Archive(path).stored("bath", "gauss", 1, content, digits=30)) for content in ("old", "new")] == [0, 0]
    assert load(path, 30, weight="bath", fingerprint="new") is None


def test_a_changed_digit_is_noticed_and_the_other_rules_are_saved(path):
    chunk = path / "packs" / store(path, [decimal(30, 3), decimal(30, 2)]) / "text" / "c.0"
    chunk.write_bytes(flipped(chunk.read_bytes(), 8 * 20))
    with pytest.raises(mq.CorruptLibrary, match="n = 3"):
        load(path, 30, n=3)
    assert mq.verify(path, repair=True).salvaged == 1
    assert (load(path, 30, n=3), spelt(load(path, 30))) == (None, spelt(decimal(30)))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"nodes": np.array([0.5, 1.0])}, "not a finite Decimal"),
        ({"nodes": np.array([Decimal(1), Decimal("NaN")])}, "not a finite Decimal"),
        ({"imaginary_parts": np.array([Decimal(1)])}, "imaginary_parts have shape"),
        ({"multiplicities": np.array([1, 2])}, "multiplicities"),
        ({"digits": 0}, "positive whole numbers"),
    ],
)
def test_what_would_not_come_back_is_refused(path, changes, message):
    with pytest.raises(mq.InputError, match=message):
        store(path, [replace(decimal(20), **changes)])
    assert header(path)["format"] == 1


def test_the_two_sorts_do_not_share_a_pack(path):
    with pytest.raises(mq.InputError, match="both sorts"):
        store(path, [decimal(20), mq.gauss("legendre", 2)])

"""Baths from values of a resolvent."""

import itertools
import re

import numpy as np
import pytest
from numpy.testing import assert_allclose

import matquad as mq
from baths import flat_bands, frequencies

Z = frequencies(30)


@pytest.mark.parametrize(("p", "is_complex"), [(1, False), (2, False), (3, False), (2, True)])
@pytest.mark.parametrize("noise", [0, 1e-6, 1e-3])
def test_the_fit_is_as_good_as_the_data(p, is_complex, noise):
    G = flat_bands(p, is_complex)[1](Z)
    errors = noise * (np.random.default_rng(0).uniform(-0.7, 0.7, (*G.shape, 2)) @ [1, 1j])
    rule = mq.rational(mq.from_resolvent(Z, G + errors, atol=noise), 11)
    assert np.abs(rule.resolvent(Z) - G).max() < max(3 * noise, 1e-7)
    assert np.iscomplexobj(rule.weights) == is_complex
    assert np.linalg.eigvalsh(rule.weights).min() > -1e-14


def test_a_few_levels_are_found_again_from_both_half_planes():
    z, x, w = np.r_[Z, -Z], np.array([-1.0, 0.2, 0.7]), np.array([0.5, 0.25, 2.0])
    rule = mq.rational(mq.from_resolvent(z, 1 / (z[:, None] - x) @ w), 8)
    assert_allclose(rule.scalar(), [x, w], atol=1e-9)


def test_it_can_be_changed_and_added_to():
    weight, G = flat_bands(2)
    rule = mq.rational(2 * mq.from_resolvent(Z, G(Z)) + weight, 11)
    assert_allclose(rule.resolvent(Z), 3 * G(Z), atol=1e-6)


def test_it_has_no_gauss_rule():
    with pytest.raises(mq.InputError, match=r"mq\.rational"):
        mq.gauss(mq.from_resolvent(Z, 1 / Z), 1)


def test_values_that_no_weight_has():
    with pytest.raises(mq.InputError, match=r"No positive weight.*opposite sign"):
        mq.from_resolvent(Z, -1 / (Z - 1))
    with pytest.raises(mq.InputError, match="No positive weight"):
        mq.from_resolvent(Z, 1 / (Z - 1) - 0.5 / (Z + 1))
    with pytest.raises(mq.InputError, match="lies on the real axis"):
        mq.from_resolvent(Z.imag, 1 / Z)


def test_the_noise_that_a_warning_advises_serves():
    G = flat_bands(1)[1](Z).ravel()
    noisy = G + 1e-5 * np.random.default_rng(1).normal(size=len(Z))
    with pytest.warns(mq.MatquadWarning, match="fitted as noisy") as caught:
        mq.from_resolvent(Z, noisy)
    atol = float(re.search(r"atol = (\S+)\.$", str(caught[0].message))[1])
    assert np.abs(mq.rational(mq.from_resolvent(Z, noisy, atol=atol), 8).resolvent(Z).ravel() - G).max() < 5e-5


@pytest.mark.parametrize(("p", "n", "is_complex"), [(1, 3, False), (1, 5, False), (2, 3, False), (2, 2, True)])
def test_no_choice_of_poles_alone_does_as_well(p, n, is_complex):
    z = frequencies(10, 12)
    G = flat_bands(p, is_complex)[1](z)
    weight = mq.from_resolvent(z, G)
    plain = [mq.rational(weight, poles=poles) for poles in itertools.combinations(z[[0, 1, 2, 3, 5, 8, 11]], n)]
    least = min(np.abs(rule.resolvent(z) - G).max() for rule in plain)
    assert np.abs(mq.rational(weight, n).resolvent(z) - G).max() < 0.8 * least


def test_a_pole_that_does_harm_at_first_is_not_left_out():
    z = frequencies(200, 600)
    weight = mq.from_resolvent(z, flat_bands(1)[1](z))
    assert [len(mq.rational(weight, n).nodes) for n in range(1, 8)] == list(range(1, 8))

"""Decorrelation and search, the two halves of LAMBDA."""

import itertools

import numpy as np
import pytest
from numpy.testing import assert_allclose

from rtpos.estimation.integers.ambiguities import differences
from rtpos.estimation.integers.combinations import Combinations
from rtpos.estimation.integers.decorrelation import decorrelate
from rtpos.estimation.integers.search import AcceptanceTest, search

ANYTHING = AcceptanceTest(success_rate=0.0, margin=0.0)
STRICT = AcceptanceTest(success_rate=0.999, margin=10.0)


def one_epoch(rng, satellites, code_sigma_m=0.3, wavelengths_m=(0.1903, 0.2442)):
    """The covariance of double-difference ambiguities from one epoch of code and phase."""
    sight = rng.normal(size=(satellites, 3))
    sight[:, 2] = np.abs(sight[:, 2])
    sight /= np.linalg.norm(sight, axis=1, keepdims=True)
    geometry = np.tile(sight[1:] - sight[0], (len(wavelengths_m), 1))
    cofactor = np.kron(np.eye(len(wavelengths_m)), 2 * (np.eye(satellites - 1) + 1))
    position = code_sigma_m**2 * np.linalg.inv(geometry.T @ np.linalg.solve(cofactor, geometry))
    per_metre = 1 / np.repeat(wavelengths_m, satellites - 1)
    return (geometry @ position @ geometry.T + 0.003**2 * cofactor) * np.outer(per_metre, per_metre)


def drawn(rng, covariance):
    """True integers, and floats with this covariance around them."""
    truth = rng.integers(-1000, 1000, len(covariance))
    return truth, truth + np.linalg.cholesky(covariance) @ rng.normal(size=len(truth))


@pytest.mark.parametrize("satellites", [2, 5, 9, 30])
def test_decorrelation_is_unimodular_and_gives_the_factor_of_its_covariance(satellites):
    covariance = one_epoch(np.random.default_rng(satellites), max(satellites, 4))
    covariance = covariance[: 2 * satellites - 3, : 2 * satellites - 3]
    z, factor, _ = decorrelate(covariance)
    assert (z == np.rint(z)).all()
    assert abs(np.linalg.det(z)) == pytest.approx(1)
    assert_allclose(factor, np.linalg.cholesky(z @ covariance @ z.T), atol=1e-7)


def test_decorrelation_flattens_the_conditional_sigmas_from_cold_or_from_a_start():
    rng = np.random.default_rng(1)
    for _ in range(20):
        covariance = one_epoch(rng, 7)
        raw = np.linalg.cholesky(covariance).diagonal()
        floor = np.exp(np.log(raw).mean())  # no unimodular map changes their product
        z, cold, _ = decorrelate(covariance)
        _, warm, _ = decorrelate(covariance + 1e-4 * np.eye(12), z)
        assert raw.max() > 5 * floor
        assert max(cold.diagonal().max(), warm.diagonal().max()) < 2 * floor


def test_the_published_example_has_its_published_answer():
    """De Jonge and Tiberius (1996), The LAMBDA method: implementation aspects."""
    covariance = np.array([[6.290, 5.978, 0.544], [5.978, 6.292, 2.340], [0.544, 2.340, 6.288]])
    z, factor, _ = decorrelate(covariance)
    found = search(z @ [5.45, 3.10, 2.97], factor, ANYTHING)
    assert_allclose(np.linalg.solve(z, found.values), [5, 3, 4], atol=1e-9)
    assert 1 <= found.ratio <= 0.3073 / 0.2183 + 1e-3


def test_search_finds_what_brute_force_finds_and_never_overstates_the_ratio():
    rng = np.random.default_rng(2)
    box = np.array(list(itertools.product(range(-6, 7), repeat=4)))
    for _ in range(60):
        root = rng.normal(0, 0.4, (4, 4))
        covariance = root @ root.T + 0.002 * np.eye(4)
        _, floats = drawn(rng, covariance)
        misfit = floats - np.rint(floats) - box
        cost = np.einsum("ij,ij->i", misfit @ np.linalg.inv(covariance), misfit)
        best, second = cost.argsort()[:2]

        z, factor, _ = decorrelate(covariance)
        found = search(z @ floats, factor, ANYTHING)

        assert_allclose(found.values, z @ (np.rint(floats) + box[best]))
        assert found.ratio <= cost[second] / cost[best] * (1 + 1e-6)


def test_a_search_that_passes_over_sure_combinations_finds_what_brute_force_finds():
    rng = np.random.default_rng(5)
    box = np.array(list(itertools.product((-1, 0, 1), repeat=7)))
    for _ in range(60):
        sigma = np.array([0.02, 0.03, 0.03, 0.04, 0.2, 0.25, 0.3])
        factor = (np.eye(7) + np.tril(rng.uniform(-0.3, 0.3, (7, 7)), -1)) * sigma
        _, floats = drawn(rng, factor @ factor.T)
        cost = (np.linalg.solve(factor, (floats - np.rint(floats) - box).T) ** 2).sum(axis=0)
        best, second = cost.argsort()[:2]

        found = search(floats, factor, ANYTHING)

        assert found.values.tolist() == (np.rint(floats) + box[best]).tolist()
        assert found.ratio <= cost[second] / cost[best] * (1 + 1e-6)


def test_a_basis_settles_within_ten_epochs_and_is_then_left_as_it_is():
    covariance = one_epoch(np.random.default_rng(6), 12)
    settled = None
    for _ in range(10):
        settled = decorrelate(covariance, settled).z
    z, factor, whiten = decorrelate(1.01 * covariance, settled)
    assert z is settled
    assert_allclose(whiten @ factor, np.eye(len(z)), atol=1e-9)


def test_a_rising_satellite_leaves_the_others_fixed():
    rng = np.random.default_rng(3)
    covariance = one_epoch(rng, 10) + np.diag([0.0] * 17 + [25.0])
    truth, floats = drawn(rng, covariance)
    z, factor, _ = decorrelate(covariance)
    values = search(z @ floats, factor, STRICT).values
    assert values.tolist() == (z @ truth)[:17].tolist()


def test_a_float_half_way_between_integers_is_left_out():
    found = search(np.array([1.01, -2.02, 3.0, 7.99, 4.5]), 0.05 * np.eye(5), STRICT)
    assert found.values.tolist() == [1, -2, 3, 8]


def test_floats_that_happen_to_be_whole_are_not_fixed_while_imprecise():
    assert not len(search(np.array([1.0, 2.0, 3.0, 4.0]), 0.5 * np.eye(4), STRICT).values)


@pytest.mark.parametrize("optimism, least_fixed, most_wrong", [(1.0, 0.5, 0.001), (1.5, 0.3, 0.01)])
def test_wrong_fixes_are_rare_even_when_the_noise_is_understated(optimism, least_fixed, most_wrong):
    rng, fixed, wrong, trials = np.random.default_rng(4), 0, 0, 1500
    for _ in range(trials // 30):
        covariance = one_epoch(rng, rng.integers(5, 11))
        z, factor, _ = decorrelate(covariance)
        for _ in range(30):
            truth, floats = drawn(rng, optimism**2 * covariance)
            values = search(z @ floats, factor, STRICT).values
            fixed += len(values) >= 4
            wrong += (values != (z @ truth)[: len(values)]).any()
    assert fixed >= least_fixed * trials
    assert wrong <= most_wrong * trials


@pytest.mark.parametrize("seed", range(20))
def test_a_basis_carried_over_to_other_ambiguities_is_still_unimodular(seed):
    random = np.random.default_rng(seed)
    family = np.sort(random.integers(0, 4, 30))
    before, after = (np.flatnonzero(random.random(30) < 0.93) for _ in range(2))
    between = differences(family[before])
    spread = random.normal(size=(len(between), 3))
    z, _, _ = decorrelate(spread @ spread.T + 0.01 * np.eye(len(between)))
    carried = Combinations(z @ between, before, family[before]).adapted(after, family[after])
    plain = differences(family[after])
    assert carried.shape == plain.shape
    assert np.array_equal(carried, np.rint(carried))
    by_difference = carried @ np.linalg.pinv(plain)
    assert by_difference @ plain == pytest.approx(carried)
    assert abs(np.linalg.det(by_difference)) == pytest.approx(1)

"""The cache of a survey's Cholesky factor and tables."""

from dataclasses import replace

import numpy as np
import pytest

from snvel.galaxies.conditioning import Conditioning
from snvel.galaxies.field import GalaxyField
from snvel.galaxies.kernels import CellKernels

POINTS, AXES = np.array([[10.0, 0, 5], [-30, 20, 0]]), np.eye(3)[:2]


@pytest.fixture
def field(theory, tmp_path, monkeypatch):
    monkeypatch.setenv("SNVEL_CACHE", str(tmp_path))
    rng, shell = np.random.default_rng(0), np.repeat([0, 1], 8)
    cells = (rng.normal(0, 35, (16, 3)), shell, 5.0 + shell, np.ones(16), np.full(16, 0.2))
    return GalaxyField("a survey", 0, 0.1, 0.05, *cells, rng.normal(0, 0.8, 16))


def answers(field, theory):
    conditioning = Conditioning(field, theory)
    means = conditioning.means(POINTS, AXES, np.array([0.0, 21.0]))
    return np.hstack([means, *(conditioning.explained(POINTS, axes, 21) for axes in (AXES, None))])


def test_a_real_survey_is_cached_and_a_simulated_one_is_not(field, theory, tmp_path, monkeypatch):
    uncached = answers(replace(field, name="a simulated galaxy survey"), theory)
    assert not list(tmp_path.rglob("conditioning/*/*"))
    np.testing.assert_array_equal(answers(field, theory), uncached)
    monkeypatch.delattr(CellKernels, "cell_covariance")
    np.testing.assert_array_equal(answers(field, theory), uncached)


def test_the_cache_follows_its_inputs_and_stays_small(field, theory, tmp_path):
    keys = ("centre", "window", "sigma8", "noise", "contrast")
    changed = [{key: factor * getattr(field, key)} for key in keys for factor in (1, 1.1, 1.2)]
    cases = [(replace(field, **change), theory) for change in changed]
    for other, spectrum in (*cases, (field, replace(theory, power=1.1 * theory.power))):
        uncached = answers(replace(other, name="simulated"), spectrum)
        np.testing.assert_array_equal(answers(other, spectrum), uncached)
    assert len(list(tmp_path.glob("conditioning/factors/*"))) == 8


@pytest.mark.parametrize("has_axes", [True, False])
def test_a_few_points_get_the_covariances_that_many_do(field, theory, has_axes):
    points, axes = np.random.default_rng(1).normal(0, 40, (2, 100, 3))
    points[0] = 5000  # beyond the tables
    conditioning = Conditioning(field, theory)
    few, many = (
        conditioning.explained(points[:count], axes[:count] if has_axes else None, 21)
        for count in (10, 100)
    )
    np.testing.assert_allclose(few, many[:10], atol=1e-5 * np.abs(many).max())

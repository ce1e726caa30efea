import numpy as np
import pytest

from snvel.cosmology.sky import unit_vectors
from snvel.cosmology.velocity_covariance import (
    Sightlines,
    VelocityCorrelation,
    line_of_sight_covariance,
)
from snvel.simulate.field import Field
from snvel.simulate.mesh import interpolate

BOX, CELLS = 750.0, 64  # the cell size of the paper's grid
K = np.stack(np.meshgrid(*[2 * np.pi * np.fft.fftfreq(CELLS, BOX / CELLS)] * 3, indexing="ij"))


def grids(field):
    return np.array([grid.copy() for grid in field.velocity_grids()], dtype=float)


@pytest.fixture(scope="module")
def field(theory):
    return Field.draw(theory, BOX, CELLS, np.random.default_rng(0))


def test_field_is_curl_free(field):
    modes = np.fft.fftn(grids(field), axes=(1, 2, 3))
    curl, divergence = np.cross(K, modes, axis=0), (K * modes).sum(axis=0)
    assert np.linalg.norm(curl) < 1e-5 * np.linalg.norm(divergence)


def test_matter_flows_toward_overdensities(field, theory):
    density, v = np.fft.irfftn(field.modes), grids(field)
    inflow = -sum(np.roll(v[axis], -1, axis) - np.roll(v[axis], 1, axis) for axis in range(3))
    assert np.corrcoef(inflow.ravel(), density.ravel())[0, 1] > 0.7
    divergence = np.fft.ifftn((1j * K * np.fft.fftn(v, axes=(1, 2, 3))).sum(axis=0)).real
    np.testing.assert_allclose(-divergence / theory.velocity_scale, density, atol=1e-4)
    np.testing.assert_allclose(field.middle_density(), density[CELLS // 2], atol=1e-4)


def test_power_is_the_input(field, theory):
    found = field.measured_power(theory)
    pulls = (found["measured"] - found["expected"]) / found["error"]
    assert np.median(found["error"] / found["expected"]) < 0.07
    assert np.abs(pulls).max() < 4
    k = np.linalg.norm(K, axis=0)
    shell = (k > 0.1) & (k < 0.2)  # and without the field's own estimator
    power = np.abs(np.fft.fftn(np.fft.irfftn(field.modes))) ** 2 * BOX**3 / CELLS**6
    ratio = (power[shell] / theory.power_at(k[shell])).mean()
    assert ratio == pytest.approx(1, abs=4 * np.sqrt(2 / shell.sum()))


def test_correlations_are_those_of_linear_theory_on_the_grid(theory):
    k = np.linalg.norm(K, axis=0)
    kept = (k > 0) & (np.abs(K).max(axis=0) < 0.999 * np.pi * CELLS / BOX)
    weights = (theory.velocity_scale * K[0, kept] / k[kept] ** 2) ** 2 * theory.power_at(k[kept])
    lags = [(axis, lag) for axis in (0, 1) for lag in (0, 1, 3, 8)]  # Ψ∥, then Ψ⊥
    expected = [weights @ np.cos(K[axis, kept] * lag * BOX / CELLS) / BOX**3 for axis, lag in lags]
    found = []
    for seed in range(40):
        v = next(Field.draw(theory, BOX, CELLS, np.random.default_rng(seed)).velocity_grids())
        found.append([np.mean(v * np.roll(v, lag, axis), dtype=float) for axis, lag in lags])
    error = np.std(found, axis=0) / np.sqrt(len(found))
    assert np.all(np.abs(np.mean(found, axis=0) - expected) < 4 * error)
    assert np.all(4 * error < 0.15 * expected[0])


@pytest.mark.slow
def test_velocity_prior_matches_the_covariance_of_simulated_hosts(theory):
    rng, found = np.random.default_rng(0), []
    ra, dec = rng.uniform(0, 90, 8), rng.uniform(-40, 40, 8)
    hosts = Sightlines.place(theory, np.geomspace(0.002, 0.04, 8), ra, dec)
    for _ in range(5):
        places = rng.uniform(0, 6000, (50_000, 1, 3)) + hosts.position
        v = Field.draw(theory, 6000, 256, rng).observe(places)[0]
        v = (v * unit_vectors(ra, dec)).sum(axis=-1) * hosts.growth
        found.append(v.T @ v / len(v))
    correlation = VelocityCorrelation.from_theory(theory, 6000 / 256)
    expected = line_of_sight_covariance(correlation, hosts, hosts)
    error = np.sqrt(np.var(found, axis=0, ddof=1).mean() / 5)  # mostly the boxes' cosmic variance
    assert 4 * error < 0.015 * 293**2
    np.testing.assert_allclose(np.mean(found, axis=0), expected, atol=4 * error, rtol=0)


def test_interpolation_is_linear_and_periodic():
    x, y, z = np.indices((6, 6, 6))
    grid, place = x + 2.0 * y - 3 * z, np.random.default_rng(0).uniform(0, 5, (20, 3))
    np.testing.assert_allclose(interpolate(grid, place), place @ [1, 2, -3])
    np.testing.assert_allclose(interpolate(grid, place - 12), place @ [1, 2, -3])


def test_saved_grid_is_the_field(field, tmp_path):
    field.save_grid(tmp_path / "grid.npy")
    np.testing.assert_array_equal(np.load(tmp_path / "grid.npy"), grids(field))

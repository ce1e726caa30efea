import numpy as np
import pandas as pd
import pytest

from samples import shared
from snvel.cosmology.velocity_covariance import (
    Sightlines,
    VelocityCorrelation,
    line_of_sight_covariance,
)


@pytest.fixture(scope="module")
def correlation(theory):
    return VelocityCorrelation.from_theory(theory)


def test_dispersion_is_293(correlation):
    assert correlation.parallel[0] ** 0.5 == pytest.approx(293, abs=0.5)


def test_correlations_match_the_reference(correlation):
    table = pd.read_csv(shared("reference/velocity_correlation.csv"))
    expected = table[["parallel", "perpendicular"]].to_numpy().T
    found = correlation.at(table["r"].to_numpy())
    np.testing.assert_allclose(found, expected, atol=1e-3 * expected[0, 0], rtol=0)


def test_line_of_sight_covariance_is_the_projected_tensor(theory, correlation):
    rng = np.random.default_rng(0)
    z = np.r_[-0.001, rng.uniform(0, 0.05, 19)]  # the first sits at the observer
    hosts = Sightlines.place(theory, z, rng.uniform(0, 360, 20), rng.uniform(-90, 90, 20))
    expected = np.empty((20, 20))
    for i, j in np.ndindex(20, 20):
        apart = hosts.position[i] - hosts.position[j]
        along, across = correlation.at(np.linalg.norm(apart))
        unit = apart / max(np.linalg.norm(apart), 1e-9)
        tensor = across * np.eye(3) + (along - across) * np.outer(unit, unit)
        expected[i, j] = hosts.direction[i] @ tensor @ hosts.direction[j]
    found = line_of_sight_covariance(correlation, hosts, hosts)
    np.testing.assert_allclose(found, expected * np.outer(hosts.growth, hosts.growth), atol=1)
    assert np.linalg.eigvalsh(found)[0] > 0

"""A very near host, whose likelihood is far from Gaussian, must not mislead the sampler."""

import numpy as np
import pandas as pd
import pytest

import snvel
from samples import C, hubble_table, posterior_of
from snvel.cosmology.background import Background
from snvel.model.settings import calibrated_settings
from snvel.samplers.generic.reference import find_reference

pytestmark = pytest.mark.filterwarnings("ignore:The posterior", "ignore:.*outlier")


def with_a_near_host(seed):
    """Return 200 supernovae, and the same with a host 1.5 to 12 Mpc away that has up to 11 more."""
    rng = np.random.default_rng(seed)
    distant = hubble_table(200, sigma=0.12, seed=seed, z_range=(0.01, 0.8))
    distant["host"] = distant["name"]
    siblings, z_true = rng.integers(1, 12), np.exp(rng.uniform(np.log(3.6e-4), np.log(3e-3)))
    near = pd.DataFrame(
        {
            "name": [f"sibling{number}" for number in range(siblings)],
            "host": "near",
            "z": rng.uniform(250, 500) / C,
            "mu": Background(0.3, 73, -1).distance_modulus(z_true) + rng.normal(0, 0.12, siblings),
            "mu_err": 0.12,
            "ra": 50.0,
            "dec": np.arange(siblings) * 5 / 3600,
        }
    )
    both = pd.concat([distant, near], ignore_index=True)
    both.attrs = distant.attrs
    return snvel.Catalog.from_frame(distant), snvel.Catalog.from_frame(both)


def peak_of(catalog, theory):
    target = posterior_of(catalog, calibrated_settings(doppler=False), theory)
    _, coordinates, gaussian, _ = find_reference(target, np.random.default_rng(0))
    return coordinates.values(gaussian.centre)[0], gaussian


@pytest.mark.parametrize("seed", range(12))
def test_one_near_host_hardly_moves_the_peak_from_which_the_chains_start(theory, seed):
    """The host's own velocity is unknown, so it says almost nothing about the parameters."""
    (without, gaussian), (found, with_it) = (
        peak_of(catalog, theory) for catalog in with_a_near_host(seed)
    )
    assert found["h0"] == pytest.approx(without["h0"], abs=0.5)  # Its error is about 0.6.
    assert found["outlier_share"] < 0.05
    widths = [np.linalg.norm(each.factor, axis=1) for each in (gaussian, with_it)]
    assert (widths[1] > widths[0] / 4).all()

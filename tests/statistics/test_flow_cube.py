"""The 3-D map, against predictions, the continuity equation and a universe whose flow is known."""

from dataclasses import replace

import astropy.units as u
import numpy as np
import pytest
from astropy.coordinates import SkyCoord
from astropy.cosmology import FlatLambdaCDM
from astropy.io import fits
from astropy.wcs import WCS
from scipy.ndimage import map_coordinates

import snvel
from samples import C, saved, snvel_command
from snvel.statistics.flow_source import open_flow
from universe import Universe

pytestmark = pytest.mark.filterwarnings(
    "ignore:NOT CONVERGED", "ignore:The fit has not converged", "ignore:.* galaxies .*flag"
)


@pytest.fixture(scope="module")
def survey(theory, tmp_path_factory):
    return saved(Universe(theory, 1).galaxies(), tmp_path_factory.mktemp("map") / "σ galaxies.csv")


def along_sightlines(cube, table, z, suffix=""):
    """Return the cube's three components at some galaxies, and their directions, by astropy."""
    distance = FlatLambdaCDM(cube["VX"].header["H0"], 0.3).comoving_distance(table[z].to_numpy())
    sky = SkyCoord(table["ra"].to_numpy() * u.deg, table["dec"].to_numpy() * u.deg, distance)
    xyz = sky.supergalactic.cartesian.xyz
    pixels = WCS(cube["VX"].header).world_to_pixel(*xyz)[::-1]
    images = (cube[name + suffix].data.astype(float) for name in ("VX", "VY", "VZ"))
    components = [map_coordinates(image, pixels, mode="nearest") for image in images]
    return np.array(components), (xyz / distance).value


def divergence_and_density(cube):
    header = cube["DENSITY"].header
    slopes = [np.gradient(cube[name].data, axis=2 - n) for n, name in enumerate(("VX", "VY", "VZ"))]
    inner = np.s_[1:-1, 1:-1, 1:-1]
    divergence = np.sum(slopes, axis=0)[inner] / header["CDELT1"]
    return divergence.ravel() / header["H0F"], cube["DENSITY"].data[inner].ravel()


def test_a_fit_s_map_has_the_velocities_and_errors_of_its_predictions(calibrated_fit, theory):
    cube = snvel.map_flow(calibrated_fit, extent=64, spacing=8, h0=60)
    table = Universe(theory, 2).table(3000).query("z_cmb < 0.011")[["z_cmb", "ra", "dec"]]
    predicted = snvel.predict(calibrated_fit, table)
    components, directions = along_sightlines(cube, table, "z_cmb")
    difference = (components * directions).sum(axis=0) - predicted["v"]
    assert len(table) > 30 and np.sqrt(np.mean(difference**2)) < 0.05 * predicted["v"].std()
    # On the SGZ axis the line of sight is that axis, and a prediction adds the random motion.
    pole = SkyCoord(0 * u.deg, 90 * u.deg, frame="supergalactic").icrs
    on_axis = {"ra": pole.ra, "dec": pole.dec, "z_cmb": 60 * np.arange(40, 65, 8) / C}
    draws = open_flow(calibrated_fit).draws
    flow_variance = snvel.predict(calibrated_fit, on_axis)["v_err"] ** 2
    flow_variance -= np.mean(draws.sigma_nl**2) + draws.added_variance
    np.testing.assert_allclose(cube["VZ_ERR"].data[13:, 8, 8], np.sqrt(flow_variance), rtol=0.02)


@pytest.mark.parametrize("settings", [{}, {"h0": 60, "observer_velocity": (620, 272, 30)}])
def test_the_map_obeys_the_continuity_equation(survey, settings):
    divergence, density = divergence_and_density(
        snvel.map_flow(survey, extent=12, spacing=1.5, **settings)
    )
    assert density.std() > 0.1
    assert np.sqrt(np.mean((divergence + density) ** 2)) < 0.05 * density.std()


def test_the_command_maps_the_true_flow_of_a_survey(survey, theory, tmp_path):
    out, settings = tmp_path / "flow.fits", {"extent": 80, "spacing": 8}
    assert snvel_command("map", survey, "--out", out, **settings).exit_code == 0
    table = Universe(theory, 1).table(4000).query("z_true < 0.018")
    with fits.open(out) as cube:
        components, directions = along_sightlines(cube, table, "z_true")
        errors = along_sightlines(cube, table, "z_true", "_ERR")[0]
    v = (components * directions).sum(axis=0)
    predicted = snvel.predict(survey, table[["z_cmb", "ra", "dec"]])["v"]
    assert np.corrcoef(v, predicted)[0, 1] > 0.85
    miss, truth = v - table["v_true"], table["v_true"]
    assert 0.7 < np.sqrt(np.mean(miss**2)) / errors.mean() < 1.3 and errors.mean() < truth.std()
    # The survey cannot see what pulls the whole volume, so a uniform flow is taken out.
    internal = miss - np.linalg.lstsq(directions.T, miss)[0] @ directions
    assert internal.std() < 0.7 * truth.std()
    out.unlink()
    refused = snvel_command("map", survey, "--out", out, **settings)
    assert refused.exit_code == 2 and "flow.png exists" in refused.stderr and not out.exists()


def test_a_fit_whose_growth_rate_is_withheld_is_refused(calibrated_fit):
    summary = calibrated_fit.summary
    rejected = {"fsigma8": {"status": "rejected", "reason": "It failed."}}
    summary = summary | {"parameters": summary["parameters"] | rejected}
    with pytest.raises(snvel.InputError, match="cannot give a map"):
        snvel.map_flow(replace(calibrated_fit, summary=summary))


@pytest.mark.parametrize(
    ("name", "settings", "message"),
    [
        ("flow.fits", {"spacing": 0.1}, "'spacing' must be from 3 to 150"),
        ("flow.fits", {"extent": "far"}, "'extent' must be"),
        ("flow.fits", {"draws": 5}, "does not use the setting 'draws'"),
        ("flow.png", {}, "must name a FITS file"),
    ],
)
def test_bad_settings_are_refused_before_any_work(tmp_path, name, settings, message):
    result = snvel_command("map", "2mrs", "--out", tmp_path / name, **settings)
    assert result.exit_code == 2 and message in result.stderr and not list(tmp_path.iterdir())

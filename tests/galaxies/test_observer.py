"""The flow given our own velocity, against a dense Gaussian conditioning."""

from dataclasses import replace

import numpy as np
import pytest

import snvel
from samples import C, hubble_table
from snvel.catalogs.blocks import Mock
from snvel.cosmology.sky import angles, unit_vectors
from snvel.galaxies.observer import LOCAL_GROUP, local_redshift, velocity_vector
from snvel.galaxies.survey import read_galaxy_survey
from snvel.model.settings import calibrated_settings
from snvel.model.survey_prior import choose_observer
from snvel.model.velocity_prior import VelocityPrior

OURS = velocity_vector(*LOCAL_GROUP)
HOSTS = hubble_table(40, seed=3, z_range=(0.001, 0.02))


@pytest.mark.parametrize("has_survey", [False, True])
def test_the_prior_is_conditioned_on_our_velocity(theory, survey_file, has_survey):
    field = read_galaxy_survey(survey_file).field(theory) if has_survey else None
    plain = VelocityPrior(theory, 21, survey=field, small_scale_power=0.5)
    z, ra, dec = HOSTS[["z", "ra", "dec"]].to_numpy().T
    axes_ra, axes_dec = angles(np.eye(3))
    local = local_redshift(z, unit_vectors(ra, dec), OURS)
    both = plain.place(np.r_[local, 0, 0, 0], np.r_[ra, axes_ra], np.r_[dec, axes_dec])
    joint, mean = plain.covariance(both, both), both.means.sum(axis=1)
    gain = np.linalg.solve(joint[-3:, -3:] + 60**2 * np.eye(3), joint[-3:, :-3]).T

    prior = replace(plain, observer=OURS)
    places = prior.place(z, ra, dec)
    expected = joint[:-3, :-3] - gain @ joint[-3:, :-3]
    np.testing.assert_allclose(prior.covariance(places, places), expected, atol=10)
    np.testing.assert_allclose(prior.variance(places), expected.diagonal(), atol=10)
    expected_mean = mean[:-3] + gain @ (OURS - mean[-3:])
    np.testing.assert_allclose(places.templates.sum(axis=1), expected_mean, atol=0.1)
    # The fit scales the large scales alone, so each part must be a covariance by itself.
    parts = [prior.weighted(*weights).covariance(places, places) for weights in np.eye(2)]
    np.testing.assert_allclose(sum(parts), expected, atol=10)
    assert min(np.linalg.eigvalsh(part).min() for part in parts) > -10


def test_a_redshift_is_in_our_frame_nearby_and_in_the_cmbs_far_away():
    apex = OURS / np.linalg.norm(OURS)
    cz = np.array([620.0, 3000, 150_000])
    local = C * local_redshift(cz / C, np.tile(apex, (3, 1)), OURS)
    r = local / 73
    np.testing.assert_allclose(
        cz - local, 620 * (0.6 * np.exp(-r / 25) + 0.4 * np.exp(-r / 150)), atol=0.5
    )


@pytest.mark.parametrize(
    ("mock", "known_as", "expected"),
    [
        (Mock(), "2MRS", "local_group"),
        (Mock(), "", "none"),
        (Mock(), None, "none"),
        (Mock(doppler=True), "2M++", "none"),
        (Mock(doppler=True, observer_velocity=tuple(OURS)), "", pytest.approx(LOCAL_GROUP)),
    ],
)
def test_only_the_real_sky_gets_the_local_groups_velocity(survey_file, mock, known_as, expected):
    survey = None if known_as is None else read_galaxy_survey(survey_file)
    if survey:
        survey.known_as = known_as
    (choice,) = choose_observer(mock, calibrated_settings(), survey)
    assert choice.value == expected


@pytest.mark.parametrize("value", ["sun", (620, 10), (620, 10, 95), (-1, 0, 0), 620, "620"])
def test_a_velocity_that_is_none_is_refused(value):
    with pytest.raises(snvel.InputError, match=r"observer_velocity.*SPEED,L,B"):
        calibrated_settings(observer_velocity=value)


@pytest.mark.filterwarnings("ignore:NOT CONVERGED", "ignore:The fit has not converged")
def test_a_given_velocity_works_without_a_survey_and_is_saved(tmp_path):
    catalog = snvel.Catalog.from_frame(hubble_table(20, z_range=(0.03, 0.1)))
    fit = snvel.fit(catalog, observer_velocity=(900, 0, 90), chains=2, draws=30, cores=1)
    fit.save(tmp_path / "fit")
    pole = {"l": [0.0, 0.0], "b": [90.0, -90.0], "cz_cmb": [1300, -300]}
    table = snvel.predict(tmp_path / "fit", pole)
    assert table["v"][0] > 500 and table["v"][1] < -500
    with pytest.raises(snvel.InputError, match="'observer_velocity' is for a galaxy survey alone"):
        snvel.predict(fit, pole, observer_velocity="none")

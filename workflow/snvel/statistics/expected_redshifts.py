"""The redshift at which to expect a galaxy whose distance is known."""

from typing import Any

import numpy as np

from snvel.arrays import FloatArray
from snvel.cosmology.background import Background
from snvel.cosmology.kinematics import SPEED_OF_LIGHT, observed_redshift, peculiar_velocity
from snvel.cosmology.sky import cmb_redshift, unit_vectors
from snvel.galaxies.surroundings import Located
from snvel.statistics.flow_field import FlowField
from snvel.statistics.located_velocities import flow_moments

_ROUNDS = 6  # of the iteration that finds where the flow puts a galaxy in redshift space
_REDSHIFTS = np.geomspace(1e-8, 20, 400)  # at which the Hubble law is tabulated, to be inverted


def _hubble_redshift(background: Background, distance: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Return the redshift at each luminosity distance in Mpc, and its derivative by that."""
    from scipy.interpolate import CubicSpline  # slow to load, and most predictions do without

    log_distances = np.log(10) * (background.distance_modulus(_REDSHIFTS) / 5 - 5)
    log_z = CubicSpline(log_distances, np.log(_REDSHIFTS))
    z = np.exp(log_z(np.log(distance)))
    return z, z * log_z(np.log(distance), 1) / distance


def expected_redshifts(
    field: FlowField,
    background: Background,
    ra: FloatArray,
    dec: FloatArray,
    distance: FloatArray,
    distance_err: FloatArray,
) -> dict[str, Any]:
    """Return the columns of a prediction from luminosity distances, and the share `explained`.

    The flow is known at observed redshifts, so the redshift is found by iteration. A galaxy that
    lies in a group at that distance may be a member. It then has the group's redshift, with the
    group's velocity dispersion as its error.
    """
    (z_true, slope), prior = _hubble_redshift(background, distance), field.modes.prior
    z, exact, everyone = z_true, np.zeros(len(ra)), np.ones(len(ra), bool)
    for _ in range(_ROUNDS):
        located = prior.cases(Located.as_observed(z, ra, dec, exact), everyone).otherwise
        mean, variance, explained = flow_moments(field, located)
        z = observed_redshift(z_true, mean)
    per_km_s = (1 + z_true) / SPEED_OF_LIGHT
    from_distance = (slope * distance_err / per_km_s) ** 2
    names = np.full(len(z), "")
    probability: FloatArray = exact
    if (surroundings := prior.surroundings) and (groups := surroundings.groups):
        v_err = np.sqrt(variance + from_distance)
        group, probability = groups.at_distance(z, unit_vectors(ra, dec), v_err)
        names = surroundings.likely_groups(group, probability, z)[0]
        gap = (groups.z[group] - z) / per_km_s
        as_member = groups.dispersion[group] ** 2 + (1 - probability) * gap**2
        otherwise = variance + surroundings.unseen_variance(z, ra, dec)
        variance = probability * as_member + (1 - probability) * otherwise
        z = z + probability * gap * per_km_s
    return {
        "z_expected": z,
        "z_expected_err": np.sqrt(variance + (1 - probability) * from_distance) * per_km_s,
        "z_expected_helio": (1 + z) / (1 + cmb_redshift(exact, ra, dec)) - 1,
        "v": peculiar_velocity(z, z_true),
        "v_err": np.sqrt(variance),
        "group": names,
        "p_group": probability,
        "explained": explained,
    }

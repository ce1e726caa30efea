"""The velocity of any galaxy, from a fit or a galaxy survey.

The flow is the correlated part of the velocities. It is a `FlowField`: a sum of modes that are
built from the fit's hosts, plus the mean that any galaxy survey predicts. Each galaxy also has an
independent motion of r.m.s. σ_nl. The damping is the suppression of the flow's power on small
scales, by sinc²(k σ_u). docs/method.md explains both.
"""

import os
import warnings
from collections.abc import Mapping
from dataclasses import replace
from numbers import Real
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.special import log_ndtr, ndtri_exp, roots_hermitenorm

from snvel import limits
from snvel.arrays import FloatArray, IntArray
from snvel.catalogs.catalog import HubbleDiagram
from snvel.catalogs.reader import Source
from snvel.catalogs.reading.frames import Frame, stated_frame
from snvel.cosmology import velocity_modes
from snvel.cosmology.background import Background
from snvel.cosmology.kinematics import SPEED_OF_LIGHT, peculiar_velocity, true_redshift
from snvel.cosmology.spectrum import PLANCK, cached_theory
from snvel.errors import InputError
from snvel.fits.result import Fit, background_of, load
from snvel.fits.status import refuse_withheld_flow, status_of
from snvel.galaxies.description import KNOWN_SURVEYS, is_named_survey
from snvel.galaxies.places import PlacedGalaxies, read_placed_galaxies
from snvel.galaxies.survey import GalaxySurvey, read_galaxy_survey
from snvel.model.velocity_prior import Places, VelocityPrior
from snvel.priors import RANGES
from snvel.seeds import stream
from snvel.settings import core_settings
from snvel.statistics.fitted_hosts import match_fitted_rows
from snvel.statistics.flow_field import FlowField, condition_flow
from snvel.statistics.host_draws import HostDraws, host_draws, without_hosts

_PIVOTS = 3000  # about the most hosts from which the flow's modes are built
_STRIP = 8192  # the number of galaxies that are handled at a time, to bound the memory
_DRAWS = 1000  # the most joint draws that are returned, and the number made for a survey alone
_MIN_EXPLAINED = 0.05  # a galaxy is flagged "prior" if less of its flow's variance is explained
_PRECISE_REDSHIFT = 100.0  # km/s; a larger error of a redshift leaves the galaxy's place uncertain
_NODES = 7  # points along the line of sight, over which such a galaxy's flow is averaged
_IMPOSSIBLE = 5.0  # standard deviations by which a true redshift would have to be negative


def _with_minimum_scatter(field: FlowField) -> FlowField:
    """Raise a fitted σ_nl to the small-scale motion of linear theory that the damping removed.

    The variance of that motion is the prior's `damped_variance`. Only the nearest hosts measure
    σ_nl, and galaxies elsewhere need not be as quiet as they are.
    """
    # A σ_nl that is the same in every draw was fixed, and is left as it is.
    if not np.ptp(sigma_nl := field.draws.sigma_nl):
        return field
    lacking = max(field.modes.prior.damped_variance - np.mean(sigma_nl**2), 0)
    return replace(field, draws=replace(field.draws, sigma_nl=np.sqrt(sigma_nl**2 + lacking)))


def _moments(field: FlowField, z: FloatArray, ra: FloatArray, dec: FloatArray) -> FloatArray:
    """Return the velocity's mean, its variance including σ_nl, and the fraction that is explained.

    The result has shape (3, galaxy).
    """
    moments, prior = np.empty((3, len(z))), field.modes.prior
    for start in range(0, moments.shape[1], _STRIP):
        rows = slice(start, start + _STRIP)
        strip = prior.place(z[rows], ra[rows], dec[rows])
        modes, prior_variance = field.modes.at(strip), prior.scale * strip.growth**2
        moments[:, rows] = field.moments(
            modes, strip.means, field.modes.residual_variance(strip, modes), prior_variance
        )
    moments[1] += np.mean(field.draws.sigma_nl**2)
    return moments


class _Gaussians(NamedTuple):
    """Each galaxy's velocity in km/s, before its true redshift is required to be positive."""

    mean: FloatArray
    sd: FloatArray
    explained: FloatArray  # the share of the flow's prior variance that the data explain
    exact_mean: FloatArray  # the mean and the standard deviation, were the redshift exact
    exact_sd: FloatArray


def _with_redshift_errors(field: FlowField, places: HubbleDiagram, z_err: FloatArray) -> _Gaussians:
    """Predict velocities that include the errors of the redshifts, as those of a fit do.

    Where a redshift is poor, the flow is averaged over the places that the galaxy may have.
    """
    exact = _moments(field, places.z, places.ra, places.dec)
    mean, variance, explained = exact.copy()
    v_noise = SPEED_OF_LIGHT * z_err / (1 + places.z)
    variance += v_noise**2
    if (poor := v_noise > _PRECISE_REDSHIFT).any():
        nodes, weights = roots_hermitenorm(_NODES)
        weights /= weights.sum()
        z = np.maximum(places.z[poor] - nodes[:, None] * z_err[poor], 0)
        ra, dec = (np.tile(angle[poor], _NODES) for angle in (places.ra, places.dec))
        along = _moments(field, z.ravel(), ra, dec).reshape(3, _NODES, -1)
        along[0] += nodes[:, None] * v_noise[poor]
        mean[poor], variance[poor], explained[poor] = weights @ along
        variance[poor] += weights @ (along[0] - mean[poor]) ** 2
    return _Gaussians(mean, np.sqrt(variance), explained, exact[0], np.sqrt(exact[1]))


def _truncated_moments(
    z: FloatArray, v: FloatArray, v_err: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """Return the mean and the deviation of a Gaussian velocity that is cut off at v = cz.

    A larger velocity would need a negative true redshift.
    """
    margin = (SPEED_OF_LIGHT * z - v) / v_err
    # The inverse Mills ratio φ/Φ is how far the cut lowers the mean, in standard deviations.
    shift = np.exp(-(margin**2) / 2 - log_ndtr(margin)) / np.sqrt(2 * np.pi)
    return v - v_err * shift, v_err * np.sqrt(np.maximum(1 - shift * (shift + margin), 0))


def _distances(
    background: Background, z: FloatArray, v: FloatArray, v_err: FloatArray
) -> dict[str, FloatArray]:
    """Return the luminosity distances of the true redshifts, and their errors, in Mpc."""
    z_true = true_redshift(z, v)
    z_true_err = (1 + z_true) * v_err / (SPEED_OF_LIGHT + v)
    (distance, farther), positive = np.full((2, len(z)), np.nan), z_true > 0
    for output, redshift in ((distance, z_true), (farther, z_true + 1e-5)):
        output[positive] = 10 ** (background.distance_modulus(redshift[positive]) / 5 - 5)
    return {"distance": distance, "distance_err": (farther - distance) / 1e-5 * z_true_err}


def _joint_draws(field: FlowField, places: Places, chosen: IntArray) -> FloatArray:
    """Draw joint velocities for the `chosen` draws of the fit, with shape (draw, place).

    A velocity is the sum of three contributions. The first is the flow that the data constrain: the
    fit's modes and the galaxy survey's mean flow, `places.means`. The second is the correlated flow
    that those modes do not cover, which is drawn from the prior. For many places it is approximated
    by a few shared modes and by blocks of neighbours. The third is independent noise, with σ_nl²
    and whatever variance of the flow is still missing.
    """
    settings, rng, prior = core_settings(), stream(0, "predict"), field.modes.prior
    modes, weights = field.modes.at(places), np.ones(len(places.distance))
    if len(weights) <= settings.dense_hosts:
        extra_modes, blocks = (
            velocity_modes.full_factor(prior, places, modes.astype(float))[0],
            None,
        )
    else:
        extra_modes = velocity_modes.strongest_modes(prior, places, weights, settings.rank, modes)[
            0
        ]
        known = np.hstack([modes, extra_modes])
        blocks = velocity_modes.block_modes(prior, places, known, weights, settings.block_hosts)
    residual_variance = field.modes.residual_variance(places, modes) - np.einsum(
        "pm,pm->p", extra_modes, extra_modes
    )
    residual_variance = np.maximum(residual_variance - (blocks.row_squares() if blocks else 0), 0)
    # The prior is for the theory's fσ8, so it is scaled by each draw's fσ8 over the theory's.
    scales, sigma_nl = field.draws.amplitude[chosen], field.draws.sigma_nl[chosen]
    extra_amplitudes = scales[:, None] * rng.standard_normal((len(chosen), extra_modes.shape[1]))
    v = field.amplitudes[chosen] @ np.hstack([modes, places.means], dtype=np.float32).T
    v += extra_amplitudes.astype(np.float32) @ extra_modes.T.astype(np.float32)
    for draw, scale, scatter in zip(v, scales, sigma_nl, strict=True):
        draw += np.sqrt(scale**2 * residual_variance + scatter**2) * rng.standard_normal(
            len(residual_variance)
        )
        if blocks:
            draw += scale * blocks.times(rng.standard_normal(blocks.matrices.shape[:2]))
    return v


def _with_errors_and_truncation(
    drawn: FloatArray, z: FloatArray, gaussians: _Gaussians
) -> FloatArray:
    """Add the redshift errors to joint draws, and truncate each velocity at v = cz.

    Each draw becomes a unit normal score, which is mixed with noise for the redshift's error, and
    is then mapped to the same quantile of the truncated Gaussian. Galaxies that need neither step
    are left as they are. `drawn` is changed in place.
    """
    mean, sd, _, exact_mean, exact_sd = gaussians
    margin = (SPEED_OF_LIGHT * z - mean) / sd
    rows = (sd != exact_sd) | (margin < _IMPOSSIBLE)
    correlation = np.minimum(exact_sd / sd, 1)[rows]
    scores = correlation * (drawn[:, rows] - exact_mean[rows]) / exact_sd[rows]
    noise = stream(0, "redshift errors").standard_normal(scores.shape)
    scores += np.sqrt(1 - correlation**2) * noise
    drawn[:, rows] = mean[rows] + sd[rows] * ndtri_exp(log_ndtr(scores) + log_ndtr(margin[rows]))
    return drawn


def _warn_of_flags(flag: np.ndarray) -> None:
    """Warn of how many galaxies have each flag, and say what it means."""
    meanings = {
        "prior": "lie far from all the data, so their velocities are only the prior's",
        "in_fit": "are hosts of the fit, and have its velocities. Those have used the hosts' own "
        "distances, so their z_corrected must not enter a Hubble diagram of the same supernovae",
        "missing_value": "lack a position or a redshift, and get no velocity",
        "no_positive_redshift": "have a redshift that is too negative for any peculiar velocity "
        "to explain, and get no velocity",
    }
    for name, meaning in meanings.items():
        if count := int((flag == name).sum()):
            message = f"{count} of {len(flag)} galaxies {meaning}. Their flag is {name}."
            warnings.warn(message, stacklevel=3)


def _from_survey_alone(survey: GalaxySurvey) -> tuple[HostDraws, Background, list[str]]:
    """Return the flow, the cosmology and the user's notes for a galaxy survey without a fit."""
    settings = core_settings()
    for message in survey.warnings:
        warnings.warn(message, stacklevel=4)
    theory = cached_theory(settings.cosmology).reshaped(PLANCK)
    # The damping is the mean of the prior that a fit would give it.
    prior = VelocityPrior(theory, settings.survey_damping[0], 0, field := survey.field(theory))
    assumed = (
        f"With no distances to fit them, fσ8 is taken as {theory.fsigma8:.3f}, σ_u as "
        f"{prior.damping:g} Mpc and each galaxy's own motion as {prior.own_motion:.0f} km/s."
    )
    return without_hosts(prior, _DRAWS), theory.background, [field.note, assumed]


def _open_source(source: Fit | str | Path) -> Fit | GalaxySurvey:
    """Open a fit's folder, a survey's file or a survey that is known by name."""
    if isinstance(source, Fit):
        return source
    if not isinstance(source, str | os.PathLike):
        raise InputError("predict takes a Fit, the folder of one, 2mrs or a galaxy survey's file.")
    path = Path(source).expanduser()
    if path.is_file() or (is_named_survey(source) and not (path / "summary.json").exists()):
        return read_galaxy_survey(source)
    if not path.exists():
        raise InputError(
            f"there is no fit or galaxy survey '{source}'. {KNOWN_SURVEYS} Otherwise give the "
            "folder of a fit, or the path of a survey's table or YAML file."
        )
    return load(path)


def _flow_and_cosmology(fit: Fit | GalaxySurvey) -> tuple[HostDraws, Background, list[str]]:
    """Return what a fit or a survey knows of the flow, its cosmology, and notes for the user."""
    if isinstance(fit, GalaxySurvey):
        return _from_survey_alone(fit)
    refuse_withheld_flow(fit.summary, "predictions")
    hosts = host_draws(fit, "a prediction")
    if not len(hosts.hosts):
        raise InputError(
            "the fit has no positions, so it does not constrain the flow. Fit a catalogue with ra "
            "and dec."
        )
    if not fit.summary["converged"]:
        warnings.warn("The fit has not converged.", stacklevel=3)
    background = background_of(
        fit.summary["parameters"], fit.summary["provenance"]["settings"]["w"]
    )
    notes = [hosts.prior.survey.note] if hosts.prior.survey else []
    if (status := status_of(fit.summary, "h0")) in ("nominal", "prior"):
        background = replace(background, h0=core_settings().cosmology.h0)
        notes.append(
            f"The fit does not measure H0 (its status is {status}), so its H0 is not used."
        )
    return hosts, background, notes


def _checked_h0(h0: Any) -> float:
    """Return `h0` as a float, or raise `InputError` if it is not a number in the allowed range."""
    low, high = RANGES["h0"]
    if not (isinstance(h0, Real) and low <= float(h0) <= high):
        raise InputError(f"setting 'h0' must be from {low:g} to {high:g} km/s/Mpc (got {h0!r}).")
    return float(h0)


def _refuse_correcting_twice(galaxies: HubbleDiagram) -> None:
    """Raise `InputError` if any redshift is already corrected for peculiar velocities."""
    if galaxies.already_corrected is not None and (count := galaxies.already_corrected.sum()):
        raise InputError(
            f"{galaxies.source}: the redshifts of {count} rows are already corrected for peculiar "
            "velocities, and a prediction would correct them again. Name a CMB-frame or "
            "heliocentric column with --columns z=COLUMN."
        )


def _read_positions(
    positions: "Source | HubbleDiagram", columns: Mapping[str, str | int], reading: dict[str, Any]
) -> PlacedGalaxies:
    """Read the galaxies to predict, refusing any option that would be ignored."""
    if not isinstance(positions, HubbleDiagram):
        return read_placed_galaxies(positions, columns, reading, "predict")
    if unused := [*reading, *(["columns"] if columns else [])]:
        raise InputError(
            f"predict does not use '{unused[0]}' with a Catalog, which has been read already. "
            "Give it to read_catalog."
        )
    return PlacedGalaxies.of_catalog(positions)


def _frame_is_the_surveys(
    source: Fit | GalaxySurvey, galaxies: PlacedGalaxies, frame_setting: str
) -> bool:
    """Return whether a given `redshift_frame` can only mean the survey's.

    That is so if the survey states no frame, while the positions state another one.
    """
    column = galaxies.redshift_column
    if not (column and frame_setting != "auto" and isinstance(source, GalaxySurvey)):
        return False
    contradicted = stated_frame(column).frame not in (Frame.UNKNOWN, Frame(frame_setting))
    return source.frame_is_assumed and contradicted


def _member_velocity(z_obs: FloatArray, z_group: FloatArray, v_group: FloatArray) -> FloatArray:
    """Add to a group's velocity the motion of its member within it."""
    whole = peculiar_velocity(z_obs, true_redshift(z_group, v_group))
    return np.where(z_obs == z_group, v_group, whole)


def predict(
    fit: Fit | str | Path,
    positions: "Source | HubbleDiagram",
    draws: bool = False,
    *,
    columns: Mapping[str, str | int] | None = None,
    h0: float | None = None,
    **reading: Any,
) -> pd.DataFrame | tuple[pd.DataFrame, FloatArray]:
    """Predict the peculiar velocity, the corrected redshift and the distance of any galaxies.

    Parameters
    ----------
    fit
        A calibrated fit or its folder; or a galaxy survey alone, as "2mrs" or a file.
    positions
        A file, a DataFrame or a Catalog with positions and redshifts. Any `z_group` and `z_err`
        are used.
    draws
        Whether to return joint draws of the velocities too.
    h0
        The Hubble constant of the distances, in km/s/Mpc. By default it is the fit's if that
        measures one, and otherwise 73.
    columns, **reading
        As for `read_catalog`. `columns` maps a role, such as "z" or "ra", to the title or the
        number of its column. A role or a setting that would change nothing is refused.

    Returns
    -------
    table : DataFrame
        A row for each input row, which keeps the index of a DataFrame that is given. The columns
        are `name` and `z_obs`; the peculiar velocity `v` and `v_err`, in km/s; `z_corrected`, from
        which that velocity is removed; `flag`; the luminosity `distance` and `distance_err`, in
        Mpc; and `z_group` and `v_group`, which are the galaxy's own if it has no group.

        The flag is empty, or "prior" if the data say almost nothing of the flow there, or "in_fit"
        for a host of the fit, which gets its fitted velocity. A row that is flagged
        "missing_value" or "no_positive_redshift" gets no velocity.
    draws : array of shape (draw, row)
        Joint draws of `v`, returned only if `draws` is true. The last axis follows the table.

    Examples
    --------
    >>> galaxies["distance"] = snvel.predict("2mrs", galaxies)["distance"]
    """
    galaxies, source = _read_positions(positions, columns or {}, reading), _open_source(fit)
    if _frame_is_the_surveys(source, galaxies, reading.get("redshift_frame", "auto")):
        source = read_galaxy_survey(fit, frame := reading.pop("redshift_frame"))
        galaxies = _read_positions(positions, columns or {}, reading)
        message = (
            f"The setting redshift_frame is applied to {source.name}, since the positions state "
            f"their own frame. A survey's YAML file can say so too: `redshift_frame: {frame}`."
        )
        warnings.warn(message, stacklevel=2)
    ungrouped, places = galaxies.individual, galaxies.grouped
    limits.POSITIONS.check(len(ungrouped), ungrouped.source)
    _refuse_correcting_twice(ungrouped)
    for message in ungrouped.warnings:
        warnings.warn(message, stacklevel=2)
    rows = np.flatnonzero(places.has_position & np.isfinite(places.z))
    if not rows.size:
        raise InputError(f"{ungrouped.source}: no row has both a position and a redshift.")
    h0_override = {} if h0 is None else {"h0": _checked_h0(h0)}
    hosts, background, notes = _flow_and_cosmology(source)
    background = background.at(h0_override)
    field = _with_minimum_scatter(condition_flow(hosts, _PIVOTS))

    # Until the table is made, a member of a group has the group's redshift and velocity.
    placed, z = places.take(rows, covariance=False), places.z.copy()
    gaussians = _with_redshift_errors(field, placed, galaxies.z_err[rows])
    (v, v_err), flag = np.full((2, len(z)), np.nan), np.full(len(z), "missing_value", object)
    v[rows], v_err[rows] = _truncated_moments(placed.z, gaussians.mean, gaussians.sd)
    flag[rows] = np.where(gaussians.explained < _MIN_EXPLAINED, "prior", "")
    # A redshift cannot be explained if it needs a velocity far below the predicted one, or if it is
    # more negative than `reach`, the largest shift in redshift that a fit allows.
    lowest = (gaussians.mean - _IMPOSSIBLE * gaussians.sd) / SPEED_OF_LIGHT
    impossible = rows[placed.z <= np.maximum(lowest, -core_settings().reach)]
    v[impossible], v_err[impossible], flag[impossible] = np.nan, np.nan, "no_positive_redshift"

    matches, as_group = match_fitted_rows(galaxies, hosts.rows)
    fitted, fitted_rows = matches >= 0, hosts.rows[matches[matches >= 0]]
    v[fitted], v_err[fitted], flag[fitted] = fitted_rows.v, fitted_rows.v_err, "in_fit"
    z[fitted] = np.where(as_group[fitted], fitted_rows.z_obs, ungrouped.z[fitted])
    _warn_of_flags(flag)

    z_obs = np.where(np.isnan(ungrouped.z), z, ungrouped.z)
    table = pd.DataFrame(
        {
            "name": ungrouped.name,
            "z_obs": ungrouped.z,
            "v": _member_velocity(z_obs, z, v),
            "v_err": v_err * ((1 + z_obs) / (1 + z)),
            "z_corrected": true_redshift(z, v),
            "flag": flag.astype(str),
            **_distances(background, z, v, v_err),
            "z_group": z,
            "v_group": v,
        },
        index=positions.index if isinstance(positions, pd.DataFrame) else None,
    )
    table.attrs["notes"] = [
        *(() if isinstance(positions, HubbleDiagram) else ungrouped.notes),
        *notes,
        f"The luminosity distances are for H0 = {background.h0:.1f} km/s/Mpc and Ω_m = "
        f"{background.omega_m:.2f}, and their errors are those of the flow and of the redshifts.",
    ]
    if not draws:
        return table
    chosen = np.unique(np.linspace(0, len(field.amplitudes) - 1, _DRAWS).astype(int))
    drawn = np.full((len(chosen), len(table)), np.nan, np.float32)
    flow = _joint_draws(field, hosts.prior.place(placed.z, placed.ra, placed.dec), chosen)
    drawn[:, rows] = _with_errors_and_truncation(flow, placed.z, gaussians)
    drawn[:, impossible] = np.nan
    drawn[:, fitted] = field.draws.v[np.ix_(chosen, matches[fitted])]
    member = z != z_obs
    drawn[:, member] = _member_velocity(z_obs[member], z[member], drawn[:, member].astype(float))
    return table, drawn

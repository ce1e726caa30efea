"""The test that a survey is equally complete and equally deep across its footprint.

A region that is surveyed less well passes for a void, and repels the flow. So the counts' contrasts
δ are searched for templates t: a step at the edge of a cap, or a gradient across the sky. Each
reaches from one shell to the survey's end, since a change of completeness begins at the first shell
and a change of depth at a later one. The covariance S of the contrasts holds cosmic variance, shot
noise and each shell's unknown mean. A template's amplitude is then tᵀS⁻¹δ / tᵀS⁻¹t, with the
variance 1 / tᵀS⁻¹t. Gaussian draws from S show how large the most significant one is by chance.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import cholesky, lapack

from snvel.arrays import FloatArray, IntArray
from snvel.cosmology.sky import angles
from snvel.cosmology.spectrum import LinearTheory
from snvel.errors import InputError
from snvel.galaxies.field import GalaxyField, covariance, refitted
from snvel.galaxies.footprint import even_directions
from snvel.galaxies.kernels import CellKernels
from snvel.seeds import stream

_CENTRES = 300  # the number of directions on which templates are centred, about 12° apart
_RADII = (20, 30, 45, 65, 90)  # of the caps, in degrees
_LARGEST_ERROR = 0.4  # a template with a larger error covers too small a volume to be Gaussian
_LOG_SCALE = 1.2  # Counts are nearly lognormal, so s ln(1 + δ/s) is tested. Empty cells need s > 1.
# The errors are widened by this factor. S is fitted mainly on the scale of one cell, and after the
# largest step has been removed, so it may understate the variance of a large region.
_ERROR_MARGIN = 1.1
_DRAWS = 3000  # the number of Gaussian draws that set the thresholds
_FALSE_ALARMS = 1e-3  # the probability of a false alarm, for each radius and for the gradient
_ADVICE = (
    "In the survey's YAML file, give randoms or a map that follow its completeness, or a narrower "
    "footprint (declinations, right_ascensions or galactic_latitude). If its depth varies, give "
    "its depths, or cut the table to one magnitude limit."
)


class Step(NamedTuple):
    """A region whose density differs from that of the rest of the footprint."""

    ra: float  # of its centre, in degrees
    dec: float
    radius: float  # degrees; a gradient is described by its hemisphere
    nearest: float  # Mpc, the distance at which the step begins
    density_ratio: float  # to the rest of the footprint at the same distances
    significance: float  # in standard deviations
    threshold: float  # the significance that chance rarely reaches


def _templates(directions: FloatArray) -> FloatArray:
    """Return the caps of each radius and then the gradients, evaluated at these directions.

    The result has shape (directions, shapes × centres), where a shape is a radius or the gradient.
    """
    cosines = directions @ even_directions(_CENTRES).T
    caps = [cosines > np.cos(np.radians(radius)) for radius in _RADII]
    return np.hstack([*caps, cosines / 2], dtype=np.float32)


class _Search(NamedTuple):
    """The fit of each template from each first shell outwards, with shape (shells, templates)."""

    amplitude: FloatArray
    significance: FloatArray
    by_chance: FloatArray  # the largest significance in each Gaussian draw, shape (shapes, draws)


def _search(
    contrast: FloatArray,
    total: FloatArray,
    shell_of: IntArray,
    templates: FloatArray,
    randoms_variance: FloatArray,
    draws: int,
) -> _Search:
    """Fit every template to contrasts whose covariance is `total`, and to Gaussian draws of them.

    `randoms_variance` is the variance that the randoms' shot noise adds to each amplitude.
    """
    whitening = lapack.strtri(cholesky(total, lower=True).astype(np.float32), lower=True)[0]
    z_scores = stream(0, "evenness").standard_normal((len(total), 1 + draws), np.float32)
    z_scores[:, 0] = whitening @ contrast
    filtered = whitening.T @ z_scores  # S⁻¹δ, of the survey and then of each draw
    whitened = np.zeros_like(templates)
    scores = np.zeros((templates.shape[1], 1 + draws), np.float32)
    amplitude, significance = np.zeros((2, shell_of[-1] + 1, len(scores)))
    by_chance = np.zeros((len(_RADII) + 1, draws))
    # Go inwards, so that each shell only adds its own cells to the sums over those beyond it.
    for shell in reversed(range(len(amplitude))):
        cells = shell_of == shell
        whitened += whitening[:, cells] @ templates[cells]
        scores += templates[cells].T @ filtered[cells]
        information = np.maximum(np.einsum("ct,ct->t", whitened, whitened), 1e-9)
        error = np.sqrt(1 / information + randoms_variance)
        tested = error < _LARGEST_ERROR
        amplitude[shell] = tested * scores[:, 0] / information
        significance[shell] = np.abs(amplitude[shell]) / error
        drawn = np.abs(scores[:, 1:]) * (tested / np.sqrt(information))[:, None]
        by_chance = np.maximum(
            by_chance, drawn.reshape(len(by_chance), _CENTRES, draws).max(axis=1)
        )
    return _Search(amplitude, significance, by_chance)


def strongest_step(field: GalaxyField, randoms: FloatArray, theory: LinearTheory) -> Step | None:
    """Find the region that stands out most, or None if the survey is too small to show one.

    A step inflates the field's bias, and so hides itself. S is therefore fitted anew, without the
    step that a first search finds.
    """
    distances = np.linalg.norm(field.centre, axis=1)
    templates = _templates(field.centre / distances[:, None])
    template_variance = _templates(randoms[:: 1 + len(randoms) // 5000]).var(axis=0)
    randoms_variance = 1 / np.maximum(len(randoms) * template_variance, 1)
    contrast = _LOG_SCALE * np.log1p(field.contrast / _LOG_SCALE)
    signal = CellKernels(theory, field.centre, field.shell, field.window).cell_covariance()
    total = covariance(signal, field.sigma8 / theory.sigma8, field.noise, field.shell)
    first_search = _search(contrast, total, field.shell, templates, randoms_variance, draws=0)
    first_shell, best = np.unravel_index(
        first_search.significance.argmax(), first_search.significance.shape
    )
    step = (
        first_search.amplitude[first_shell, best]
        * templates[:, best]
        * (field.shell >= first_shell)
    )
    total = _ERROR_MARGIN**2 * refitted(field, contrast - step, signal)
    _, significance, by_chance = _search(
        contrast, total, field.shell, templates, randoms_variance, _DRAWS
    )
    if not significance.any():
        return None
    threshold = np.repeat(np.quantile(by_chance, 1 - _FALSE_ALARMS, axis=1), _CENTRES)
    excess = significance / np.maximum(threshold, 1)
    first_shell, best = np.unravel_index(excess.argmax(), excess.shape)
    shape, centre = divmod(int(best), _CENTRES)
    beyond, inside = field.shell >= first_shell, templates[:, best] > 0
    # If all the cells lie on one side of a gradient's zero, split them at its mean instead.
    if not (beyond & inside).any() or not (beyond & ~inside).any():
        inside = templates[:, best] > templates[beyond, best].mean()
    within, elsewhere = (np.mean(1 + field.contrast[beyond & side]) for side in (inside, ~inside))
    ra, dec = angles(even_directions(_CENTRES)[centre])
    return Step(
        float(ra),
        float(dec),
        (*_RADII, 90)[shape],
        float(distances[field.shell == first_shell].mean()) if first_shell else 0.0,
        float(within) / max(float(elsewhere), 1e-3),
        float(significance[first_shell, best]),
        float(threshold[best]),
    )


def refuse_uneven(
    field: GalaxyField, randoms: FloatArray, theory: LinearTheory, advice: str = ""
) -> None:
    """Refuse a survey whose counts have a step that is too large for cosmic structure.

    Any `advice` replaces the usual advice in the message.
    """
    step = strongest_step(field, randoms, theory)
    if step is None or step.significance < step.threshold:
        return
    grid = np.linspace(0, field.z_max, 100)
    z = np.interp(step.nearest, theory.distance(grid), grid)
    where = f"beyond about z = {z:.3f}" if step.nearest else "over all its redshifts"
    ratio = step.density_ratio
    amount = f"{ratio:.0%} of" if ratio < 1 else f"{ratio:.1f} times"
    raise InputError(
        f"{field.name}: the survey is not equally complete or equally deep across its footprint, "
        f"which would make a false flow. Within {step.radius}° of ra = {step.ra:.0f}°, dec = "
        f"{step.dec:.0f}°, {where}, it has {amount} the density of galaxies that it has elsewhere. "
        f"That is {step.significance:.0f}σ beyond cosmic variance and shot noise. "
        + (advice or _ADVICE)
    )

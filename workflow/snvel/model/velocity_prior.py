"""The Gaussian prior on the velocities anywhere: linear theory, alone or given a galaxy survey.

Velocities are in km/s, for the theory's own fσ8. The fit, its predictions, its map and its bulk
flow all use the same `VelocityPrior`.

The damping σ_u multiplies the velocity spectrum by sinc²(k σ_u), and what it leaves are the "large
scales". A survey's mean flow is tabulated at a few "nodes" of σ_u, so that σ_u can be fitted. The
power that the damping removes is either part of each host's random motion σ_nl, or else it is kept
as the "small scales", which do not scale with fσ8. The random motion that the members of a group
share belongs to the small scales too.

If our own velocity d is known, the flow is conditioned on it. Let c be its covariance with the flow
at some place, and Σ its own covariance, both given the survey. The mean there gains c Σ⁻¹ (d − m₀),
where m₀ is the survey's prediction for us, and the covariance loses c Σ⁻¹ cᵀ. The small scales lose
what d would explain of them alone, and the large scales lose the rest.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from snvel.arrays import BoolArray, FloatArray
from snvel.cosmology.spectrum import LinearTheory, Shape, cached_theory
from snvel.cosmology.velocity_covariance import (
    Sightlines,
    VelocityCorrelation,
    field_covariance,
    line_of_sight_covariance,
    top_hat,
)
from snvel.galaxies.conditioning import Conditioning
from snvel.galaxies.field import GalaxyField
from snvel.galaxies.kernels import K
from snvel.galaxies.members import Members
from snvel.galaxies.observer import VELOCITY_ERR, local_redshift
from snvel.galaxies.surroundings import USUAL_SIGMA_NL, Cases, Located, Surroundings
from snvel.model.place_covariance import PlaceCovariance, Places
from snvel.settings import Cosmology, checked

TYPICAL_SIGMA_NL = 250.0  # km/s, if σ_nl holds all the small-scale motions
_NODES = 8  # the values of the damping between which the mean is interpolated
_NON_LINEAR = 200.0  # km/s; the non-linear motion of N-body hosts that favour dense regions
_SMALLEST_SCALE = 3.0  # Mpc; the damping of the small scales themselves
_US = Sightlines(np.eye(3), np.zeros(3), np.ones(3))  # the three components of our own velocity


class Sphere(NamedTuple):
    """The prior of today's mean flow within a sphere centred on us, along three axes."""

    mean: FloatArray  # the part that scales with fσ8
    offset: FloatArray  # the part that follows from our own velocity
    covariance: FloatArray
    with_hosts: FloatArray  # the covariance with the hosts' velocities, over (axis, host)
    variance: float  # of each component, before any survey


class FieldPrior(NamedTuple):
    """The prior of today's flow and density contrast, each over (part, point, …).

    The parts are the flow along each of some axes, and then the density contrast.
    """

    mean: FloatArray  # the undamped part that scales with fσ8
    offset: FloatArray  # the part that follows from our own velocity
    with_hosts: FloatArray  # the covariance with the hosts' velocities
    explained: FloatArray  # the variance that the survey and our own velocity explain


class _OwnVelocity(NamedTuple):
    """What conditioning on our own velocity d needs."""

    explained: FloatArray  # the survey's factor A for its components, over (axis, cell)
    whitening: FloatArray  # W, with W Wᵀ = Σ⁻¹
    measured: FloatArray  # Wᵀ d
    predicted: FloatArray  # Wᵀ m₀, over (axis, node)


@dataclass(frozen=True)
class VelocityPrior:
    """The mean and covariance of peculiar velocities, optionally given a galaxy survey."""

    theory: LinearTheory
    damping: float = 0.0  # Mpc; σ_u of the covariance
    cell_size: float = 0.0  # Mpc, of the grid that a mock was read from
    survey: GalaxyField | None = None
    mean_dampings: tuple[float, float] | None = None  # the range of the mean's own σ_u
    members: Members | None = None  # the survey's galaxies, which give groups and environments
    known_as: str = ""  # the name of the published survey that this is, if any
    use_groups: bool = True
    observer: FloatArray | None = None  # our velocity in km/s, along the equatorial axes
    small_scale_power: float = 0.0  # the share of the damped power that the small scales keep
    # The factor on the small scales in `covariance`. Predictions multiply that covariance by A²,
    # for the flow's relative amplitude A. They set this to 1/A², so only the large scales change.
    small_scale_weight: float = 1.0

    @classmethod
    def recorded(
        cls,
        summary: Mapping[str, Any],
        survey: Mapping[str, Any] | None,
        theory: LinearTheory | None = None,
    ) -> "VelocityPrior":
        """Rebuild the prior of a saved fit from its summary and its survey's arrays."""
        provenance, settings = summary["provenance"], summary["provenance"]["settings"]
        theory = theory or cached_theory(checked(Cosmology, settings["cosmology"]))
        observer = provenance.get("observer_velocity")
        prior = cls(
            theory.reshaped(Shape(**provenance["spectrum"])),
            settings["damping"] or 0,
            provenance["cell_size"] or 0,
            observer=observer and np.array(observer),
            small_scale_power=provenance.get("small_scale_power", 0.0),
        )
        if not survey:
            return prior
        members = Members.from_arrays(survey)
        of_members = members.arrays() if members else {}
        return replace(
            prior,
            damping=provenance["galaxies"]["damping"],
            survey=GalaxyField(**{key: x for key, x in survey.items() if key not in of_members}),
            mean_dampings=tuple(summary["declared"]["damping"]["bounds"]),
            members=members,
            use_groups=settings.get("groups", False),
        )

    def survey_arrays(self) -> dict[str, Any]:
        """Return what a saved fit keeps of the galaxy survey, for `recorded`."""
        parts = [part.arrays() for part in (self.survey, self.members) if part]
        return {name: values for part in parts for name, values in part.items()}

    def __getstate__(self) -> dict[str, Any]:
        """Leave out of a pickle what is large and can be computed again."""
        return {name: getattr(self, name) for name in self.__dataclass_fields__}

    @cached_property
    def _large_scales(self) -> VelocityCorrelation:
        return VelocityCorrelation.from_theory(self.theory, self.cell_size, self.damping)

    @cached_property
    def _small_scales(self) -> VelocityCorrelation:
        def window(k: FloatArray) -> FloatArray:
            return self.small_scale_power * (1 - np.sinc(k * self.damping / np.pi) ** 2)

        return VelocityCorrelation.from_theory(self.theory, self.cell_size, _SMALLEST_SCALE, window)

    def weighted(self, large: float, small: float) -> PlaceCovariance:
        """Return the covariance with these weights on its large and its small scales."""
        correlation = VelocityCorrelation(
            large * self._large_scales.parallel + small * self._small_scales.parallel,
            large * self._large_scales.perpendicular + small * self._small_scales.perpendicular,
        )
        return PlaceCovariance(correlation, large, small)

    @cached_property
    def _whole(self) -> PlaceCovariance:
        return self.weighted(1, self.small_scale_weight)

    @cached_property
    def conditioning(self) -> Conditioning | None:
        """What conditions the flow on the galaxy survey, or None without one."""
        return Conditioning(self.survey, self.theory, self.cell_size) if self.survey else None

    @cached_property
    def surroundings(self) -> Surroundings | None:
        """The survey's groups and densities, or None without its galaxies."""
        if not self.members:
            return None
        return Surroundings(self.members, self.theory, self.observer, self.use_groups)

    @cached_property
    def alone(self) -> "VelocityPrior":
        """Linear theory for a random observer, without the survey's field."""
        return replace(self, survey=None, observer=None, small_scale_weight=1)

    @property
    def scale(self) -> float:
        """The variance of one component of today's flow, before any survey."""
        return self._whole.scale

    @cached_property
    def damped_variance(self) -> float:
        """The variance of linear theory that is in neither the large nor the small scales."""
        return VelocityPrior(self.theory, 0, self.cell_size).scale - self.weighted(1, 1).scale

    @property
    def own_motion(self) -> float:
        """The σ_nl to expect where no distances measure it, in km/s."""
        if self.surroundings and self.surroundings.has_groups:
            return USUAL_SIGMA_NL
        return (self.damped_variance + _NON_LINEAR**2) ** 0.5

    @property
    def typical_sigma_nl(self) -> float:
        """The σ_nl at which a fit starts, or is held if its hosts are few, in km/s."""
        return self.own_motion if self.small_scale_power else TYPICAL_SIGMA_NL

    @cached_property
    def _nodes(self) -> FloatArray:
        low, high = self.mean_dampings or (self.damping, self.damping)
        return np.linspace(low, high, _NODES if high > low else 1)

    @cached_property
    def _spline(self) -> Callable[[Any], FloatArray]:
        from scipy.interpolate import CubicSpline  # slow to load, and only a fit needs it

        return CubicSpline(self._nodes, np.eye(_NODES))

    def node_weights(self, damping: Any) -> FloatArray:
        """Return interpolation weights over (…, node), for the damping σ_u in Mpc.

        The mean velocity at that damping is `Places.means` times these weights.
        """
        if not self.survey:
            return np.empty((*np.shape(damping), 0))
        return self._spline(damping) if len(self._nodes) > 1 else np.ones((*np.shape(damping), 1))

    def _given_survey(self, lines: Sightlines) -> tuple[FloatArray, FloatArray]:
        """Return the survey's means over (place, node), and its factor A over (place, cell)."""
        if not (conditioning := self.conditioning):
            return np.empty((len(lines.distance), 0)), np.empty((len(lines.distance), 0))
        means = conditioning.means(lines.position, lines.direction, self._nodes)
        explained = conditioning.explained(lines.position, lines.direction, self.damping)
        explained *= lines.growth[:, None]
        return means * lines.growth[:, None], explained

    @cached_property
    def _own_velocity(self) -> _OwnVelocity:
        """Our velocity as a measurement. If it is unknown, it has no components."""
        means, explained = self._given_survey(_US)
        if self.observer is None:
            return _OwnVelocity(explained, np.empty((3, 0)), np.empty(0), means[:0])
        variance = self.weighted(1, 1).scale + VELOCITY_ERR**2
        whitening = np.linalg.cholesky(
            np.linalg.inv(variance * np.eye(3) - explained @ explained.T)
        )
        return _OwnVelocity(explained, whitening, self.observer @ whitening, whitening.T @ means)

    @cached_property
    def _undamped_prediction(self) -> FloatArray:
        """Wᵀ m₀ without damping, which is what our velocity corrects in an undamped mean."""
        whitening = self._own_velocity.whitening
        if not self.conditioning:
            return np.zeros(whitening.shape[1])
        return self.conditioning.means(_US.position, _US.direction, np.zeros(1))[:, 0] @ whitening

    def _gains(self, with_us: FloatArray, explained: FloatArray) -> FloatArray:
        """Return c W, from the covariance with our velocity before the survey, over (…, axis)."""
        return (with_us - explained @ self._own_velocity.explained.T) @ self._own_velocity.whitening

    def _small_scale_gains(self, with_us: FloatArray) -> FloatArray:
        """Return c W for the small scales alone, from their covariance with our velocity."""
        components = len(self._own_velocity.measured)
        return with_us[..., :components] / np.sqrt(self._small_scales.parallel[0] + VELOCITY_ERR**2)

    def cases(self, observed: Located, already_grouped: BoolArray) -> Cases:
        """Locate galaxies by `Surroundings.cases`. Without a survey, they stay as observed."""
        if not self.surroundings:
            return Cases(observed, observed, observed.probability)
        return self.surroundings.cases(observed, already_grouped)

    def place(self, z: FloatArray, ra: FloatArray, dec: FloatArray) -> Places:
        """Return the prior's places for CMB-frame redshifts and sky positions, in no group."""
        lines = Sightlines.place(self.theory, z, ra, dec)
        if self.observer is not None:
            z = local_redshift(z, lines.direction, self.observer)
            lines = Sightlines.place(self.theory, z, ra, dec)
        means, explained = self._given_survey(lines)
        large, small = (
            line_of_sight_covariance(correlation, _US, lines).T
            for correlation in (self._large_scales, self._small_scales)
        )
        gains = self._gains(large + small, explained)
        return Places(
            **vars(lines),
            means=means - gains @ self._own_velocity.predicted,
            offset=gains @ self._own_velocity.measured,
            explained=explained,
            gains=gains,
            small_scale_gains=self._small_scale_gains(small),
            group=np.full(len(z), -1),
            group_sd=np.zeros(len(z)),
        )

    def place_located(self, located: Located) -> Places:
        """Return the places of galaxies, with the motions that they share within their groups."""
        places = self.place(located.z, located.ra, located.dec)
        return replace(places, group=located.group, group_sd=located.group_sd)

    def survey_factor(self, places: Places) -> FloatArray:
        """Return how the mean at each place responds to the survey's whitened contrasts."""
        own = self._own_velocity
        return places.explained - places.gains @ own.whitening.T @ own.explained

    def variance(self, places: Places) -> FloatArray:
        """Return the variance of the radial velocity at each place, in (km/s)²."""
        return self._whole.variance(places)

    def covariance(self, first: Places, second: Places) -> FloatArray:
        """Return the covariance of the radial velocities at two sets of places, in (km/s)²."""
        return self._whole.covariance(first, second)

    def field(self, points: FloatArray, axes: FloatArray, hosts: Places) -> FieldPrior:
        """Return the prior of the flow along the `axes`, and of the density, at `points` in Mpc."""

        def covariance_with(lines: Sightlines, correlation: VelocityCorrelation) -> FloatArray:
            pairs = field_covariance(correlation, points, axes, lines)
            pairs[-1] /= -self.theory.velocity_scale  # ∇·v = −aHf δ
            return pairs

        pairs, own = covariance_with(hosts, self._whole.correlation), self._own_velocity
        small = covariance_with(_US, self._small_scales)
        with_us = covariance_with(_US, self._large_scales) + small
        small_gains, weight = self._small_scale_gains(small), self.small_scale_weight
        mean, offset, explained_variance = np.zeros((3, len(pairs), len(points)))
        explained: FloatArray = np.empty((len(points), 0))
        for part, direction in enumerate(
            [*(np.tile(axis, (len(points), 1)) for axis in axes), None]
        ):
            if conditioning := self.conditioning:
                mean[part] = conditioning.means(points, direction, np.zeros(1))[:, 0]
                explained = conditioning.explained(points, direction, self.damping)
            gains = self._gains(with_us[part], explained)
            mean[part] -= gains @ self._undamped_prediction
            offset[part] = gains @ own.measured
            for ours, theirs, share in (
                (explained, hosts.explained, 1),
                (gains, hosts.gains, 1),
                (small_gains[part], hosts.small_scale_gains, weight - 1),
            ):
                pairs[part] -= share * (ours @ theirs.T)
                explained_variance[part] += share * np.einsum("pc,pc->p", ours, ours)
        return FieldPrior(mean, offset, pairs, explained_variance)

    def sphere(self, radius: float, axes: FloatArray, hosts: Places) -> Sphere:
        """Return the prior of the mean flow within `radius` Mpc of us.

        The sphere is defined by true positions, so only the hosts' side of a covariance is damped.
        """

        def correlation(window: Callable[[FloatArray], FloatArray]) -> VelocityCorrelation:
            return VelocityCorrelation.from_theory(self.theory, self.cell_size, 0, window)

        variance = float(correlation(lambda k: top_hat(k * radius) ** 2).parallel[0])
        cross = correlation(lambda k: top_hat(k * radius) * np.sinc(k * self.damping / np.pi))
        centre, own = np.zeros((3, 3)), self._own_velocity
        mean: FloatArray = np.zeros(3)
        explained: FloatArray = np.empty((3, 0))
        if self.conditioning:
            conditioning = self.conditioning.through(top_hat(K * radius))
            mean = conditioning.means(centre, axes, np.zeros(1))[:, 0]
            explained = conditioning.explained(centre, axes, 0)
        gains = self._gains(cross.parallel[0] * axes, explained)
        pairs = field_covariance(cross, centre[:1], axes, hosts)[:-1, 0]
        return Sphere(
            mean - gains @ self._undamped_prediction,
            gains @ own.measured,
            variance * np.eye(3) - explained @ explained.T - gains @ gains.T,
            pairs - explained @ hosts.explained.T - gains @ hosts.gains.T,
            variance,
        )

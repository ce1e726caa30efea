"""A quadratic expansion of each host's likelihood, and the map of its velocity given the flow.

About an anchor v₀, finite differences give ℓ ≈ ℓ₀ + ℓ′ (v − v₀) − p (v − v₀)²/2 for all hosts at
once. A host's own motion n has the prior variance D. Let x = mean + flow − v₀. Integrating n out
leaves ln P ≈ level + slope · x − curvature · x²/2, with

    slope = ℓ′/(1 + p D),        curvature = p/(1 + p D),
    level = ℓ₀ + D ℓ′²/[2 (1 + p D)] − ln(1 + p D)/2.

Given x, the host's own motion is mapped from a number η that is almost a unit normal:

    n = D (slope − curvature · x) + η √(D/(1 + p D)).

A host's mixture components share that η and are summed over. So a host that may be either an
outlier or fast passes freely between the two.

The notation is that of `target`: ℓ is a host's log-likelihood, s its systematic error in mag, and
its "components" are the parts of its mixture, such as ordinary and outlier.
"""

from typing import NamedTuple

import numpy as np

from snvel.arrays import FloatArray
from snvel.samplers.generic import loops
from snvel.samplers.generic.target import Target, Values

_STEP = 5.0  # km/s; the finite-difference step in v
_SYSTEMATICS_STEP = 0.01  # mag; the finite-difference step in s
# The offsets of v, in steps, at which ℓ is evaluated. The last three serve the derivatives in s.
_STENCIL = np.array([0.0, 1, -1, 0, 0, 1])[:, None, None]
_LEAST_SCATTER = 1e-6  # (km/s)²; added to D, which keeps it positive
_NEGLIGIBLE_LOSS = 0.01  # a Newton step may lower a host's ln P by this much
_MOST_HALVINGS = 8  # of a Newton step that lowers it by more


class Anchor(NamedTuple):
    """The point about which the likelihoods are expanded, and its finite-difference stencil."""

    v: FloatArray  # v₀ in km/s, of shape (component, host)
    systematics: FloatArray | None  # s₀ in mag, of shape (host,)
    step: FloatArray  # the finite-difference step in v, in km/s
    stencil: FloatArray  # the velocities at which ℓ is evaluated, of shape (point, component, host)
    systematics_stencil: FloatArray | None  # the systematics at the same points

    @classmethod
    def at(cls, target: Target, v: FloatArray, systematics: FloatArray | None) -> "Anchor":
        """Build the anchor at `v`, with shorter steps for hosts near their upper velocity limit."""
        step = np.minimum(_STEP, (target.limits[1] - v) / 50)
        if systematics is None:
            return cls(v, None, step, v + _STENCIL[:3] * step, None)
        systematics_stencil = (
            systematics + _SYSTEMATICS_STEP * np.array([0, 0, 0, 1, -1, 1])[:, None, None]
        )
        return cls(v, systematics, step, v + _STENCIL * step, systematics_stencil)


class BySystematics(NamedTuple):
    """Each host's expansion in its systematic offset s, with its own motion n integrated out.

        ∂ ln P/∂s ≈ slope − curvature · (s − s₀) − cross · x.

    A host's components are weighted by their probabilities. Otherwise every outlier would pull on
    the systematics in full.
    """

    slope: FloatArray
    curvature: FloatArray
    cross: FloatArray  # minus the mixed derivative


class Hosts(NamedTuple):
    """Every host's velocities and exact log density, at one state of the chain."""

    v: FloatArray  # km/s, of shape (component, host)
    shares: FloatArray  # each component's probability, of the same shape
    log_density: FloatArray  # each host's ln(likelihood × prior of n × Jacobian from η)


class Expansion:
    """The quadratic expansion of every host's likelihood at one θ, with n integrated out.

    `level`, `slope` and `curvature` are those of the module's equations, and have the shape
    (component, host). The methods take each host's flow in km/s, without the prior mean.
    """

    def __init__(
        self, target: Target, anchor: Anchor, theta: Values, flow_variance: FloatArray | float = 0
    ) -> None:
        """A first estimate may count the `flow_variance` at unit amplitude as the hosts' own."""
        self.target, self.anchor = target, anchor
        self.state = state = target.prepare(theta)
        self.scatter = scatter = state.scatter + (
            state.amplitude**2 * flow_variance + _LEAST_SCATTER
        )
        ell = target.log_likelihood(state, anchor.stencil, anchor.systematics_stencil, smooth=True)
        self._layers = loops.expand(ell, anchor.step, scatter)
        self.slope, self.curvature, _, _, self.level = self._layers
        if anchor.systematics is not None:
            self._cross, self.by_systematics = self._by_systematics(ell)

    def _by_systematics(self, ell: FloatArray) -> tuple[FloatArray, BySystematics]:
        """Return each component's `cross`, and each host's expansion in the systematics.

        The latter measures x from the anchor of the host's first component.
        """
        anchor, scatter = self.anchor, self.scatter
        variance_ratio = self._layers[loops.WIDTH] ** 2 / scatter
        mixed = (ell[1] + ell[3] - ell[0] - ell[5]) / (anchor.step * _SYSTEMATICS_STEP)
        precision = (2 * ell[0] - ell[3] - ell[4]) / _SYSTEMATICS_STEP**2
        slope = (ell[3] - ell[4]) / (2 * _SYSTEMATICS_STEP) - mixed * scatter * self.slope
        curvature, cross = (
            np.maximum(precision - mixed**2 * scatter * variance_ratio, 0),
            mixed * variance_ratio,
        )
        if len(cross) == 1:
            return cross, BySystematics(slope[0], curvature[0], cross[0])
        # An anchor is a component's likeliest velocity, where n = D ℓ′.
        log_weights = (
            ell[0]
            + self._layers[loops.LOG_WIDTH]
            - scatter * (self.slope / variance_ratio) ** 2 / 2
        )
        shares = loops.sum_components(log_weights)[1]
        slope += cross * (anchor.v - anchor.v[0])
        return cross, BySystematics(*((shares * x).sum(axis=0) for x in (slope, curvature, cross)))

    def with_mean(self, flow: FloatArray) -> FloatArray:
        """Add the prior mean velocity to the flow."""
        return flow if self.state.mean is None else flow + self.state.mean

    def _layers_at(self, systematics: FloatArray | None) -> FloatArray:
        """Return the expansion's coefficients, with the slopes shifted to these systematics."""
        if systematics is None or self.anchor.systematics is None:
            return self._layers
        layers = self._layers.copy()
        layers[loops.SLOPE] -= self._cross * (systematics - self.anchor.systematics)
        return layers

    def levels(self, flow: FloatArray) -> FloatArray:
        """Return the approximate ln P of shape (component, host), at the anchor's systematics."""
        x = self.with_mean(flow) - self.anchor.v
        return self.level + x * (self.slope - 0.5 * self.curvature * x)

    def gradient(
        self, flow: FloatArray, systematics: FloatArray | None
    ) -> tuple[FloatArray, FloatArray]:
        """Return each host's derivative of ln P with respect to its flow, and its information.

        The information is the curvature, averaged over the components by their probabilities.
        """
        return loops.gradient(self._layers_at(systematics), self.anchor.v, self.with_mean(flow))

    def exact(self, flow: FloatArray, systematics: FloatArray | None, eta: FloatArray) -> Hosts:
        """Map each host's `eta` to its velocities, and evaluate the true density with the
        Jacobian.
        """
        target, layers, flow = self.target, self._layers_at(systematics), self.with_mean(flow)
        v, log_terms = loops.place(layers, self.anchor.v, self.scatter, target.limits, flow, eta)
        log_terms += target.log_likelihood(self.state, v, systematics)
        log_density, shares = loops.sum_components(log_terms)
        return Hosts(v, shares, log_density)

    def moved(self, flow: FloatArray, systematics: FloatArray | None) -> Anchor:
        """Return the anchor after one Newton step toward each component's likeliest velocity.

        A step that lowers its component's density is halved until it does not. ℓ can be convex away
        from its peak, as for several supernovae in one nearby host, and full steps would then cross
        that peak back and forth without end.
        """
        target, start, flow = self.target, self.anchor.v, self.with_mean(flow)

        def log_density(v: FloatArray) -> FloatArray:
            ell = target.log_likelihood(self.state, v, systematics, smooth=True)
            return ell - (v - flow) ** 2 / (2 * self.scatter)

        slope = self._layers_at(systematics)[loops.SLOPE] - self.curvature * (flow - start)
        v = loops.within_reach(target.limits, start, flow + self.scatter * slope)
        lowest = log_density(start) - _NEGLIGIBLE_LOSS
        for _ in range(_MOST_HALVINGS):
            if not (overshot := log_density(v) < lowest).any():
                break
            v = np.where(overshot, (start + v) / 2, v)
        return Anchor.at(target, v, systematics)

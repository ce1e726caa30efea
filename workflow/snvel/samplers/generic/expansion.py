"""Each host by itself: a quadratic expansion of its likelihood, and its velocity given the flow.

About an anchor v₀, finite differences give ℓ ≈ ℓ₀ + ℓ′ (v − v₀) − p (v − v₀)²/2 for all hosts at
once. A host's own motion n has the prior variance D. Integrating it out leaves

    slope = ℓ′/(1 + p D),        curvature = p/(1 + p D),

and given x = mean + flow − v₀ it is n = D (slope − curvature · x) + η √(D/(1 + p D)).

A host's components share that η and are summed over, so one that is either an outlier or fast
passes freely between the two.
"""

from typing import NamedTuple

import numpy as np

from snvel.arrays import FloatArray
from snvel.samplers.generic import loops
from snvel.samplers.generic.target import Target, Values

_STEP = 5.0  # km/s, of the finite differences
_SYSTEMATICS_STEP = 0.01
_STENCIL = np.array([0.0, 1, -1, 0, 0, 1])[:, None, None]
_LEAST_SCATTER = 1e-6  # (km/s)²


class Anchor(NamedTuple):
    """Where the likelihoods are expanded."""

    v: FloatArray  # (component, host)
    systematics: FloatArray | None
    step: FloatArray
    stencil: FloatArray  # the velocities at which they are evaluated, and the systematics
    systematics_stencil: FloatArray | None

    @classmethod
    def at(cls, target: Target, v: FloatArray, systematics: FloatArray | None) -> "Anchor":
        step = np.minimum(_STEP, (target.limits[1] - v) / 50)
        if systematics is None:
            return cls(v, None, step, v + _STENCIL[:3] * step, None)
        systematics_stencil = (
            systematics + _SYSTEMATICS_STEP * np.array([0, 0, 0, 1, -1, 1])[:, None, None]
        )
        return cls(v, systematics, step, v + _STENCIL * step, systematics_stencil)


class BySystematics(NamedTuple):
    """The same as `Expansion` by the systematics, with n integrated out. A host's components are
    weighted by their chances, or every outlier would pull on the systematics in full.
    """

    slope: FloatArray
    curvature: FloatArray
    cross: FloatArray  # minus the mixed derivative


class Hosts(NamedTuple):
    """The exact state of every host."""

    v: FloatArray  # (component, host)
    shares: FloatArray
    log_density: FloatArray  # by host: of its η, with the flow's likelihood


class Expansion:
    """At one θ. With n integrated out, a component has ln P ≈ level + slope · x − curvature ·
    x²/2, where x is the mean and the flow, less the anchor's velocity.
    """

    def __init__(self, target: Target, anchor: Anchor, at: Values, scatter: FloatArray) -> None:
        self.target, self.anchor, self.at = target, anchor, at
        self.scatter = scatter = scatter + _LEAST_SCATTER
        self._mean = target.mean(at)
        ell = target.log_likelihood(at, anchor.stencil, anchor.systematics_stencil, smooth=True)
        self._layers = loops.expand(ell, anchor.step, scatter)
        self.slope, self.curvature, _, _, self.level = self._layers
        if anchor.systematics is not None:
            self._cross, self.by_systematics = self._by_systematics(ell)

    def _by_systematics(self, ell: FloatArray) -> tuple[FloatArray, BySystematics]:
        """Each component's `cross`, and the host's expansion about its first component's anchor."""
        anchor, scatter = self.anchor, self.scatter
        left = self._layers[loops.WIDTH] ** 2 / scatter
        mixed = (ell[1] + ell[3] - ell[0] - ell[5]) / (anchor.step * _SYSTEMATICS_STEP)
        bend = (2 * ell[0] - ell[3] - ell[4]) / _SYSTEMATICS_STEP**2
        slope = (ell[3] - ell[4]) / (2 * _SYSTEMATICS_STEP) - mixed * scatter * self.slope
        curvature, cross = np.maximum(bend - mixed**2 * scatter * left, 0), mixed * left
        if len(cross) == 1:
            return cross, BySystematics(slope[0], curvature[0], cross[0])
        # An anchor is a component's likeliest velocity, where n = D ℓ′.
        levels = ell[0] + self._layers[loops.LOG_WIDTH] - scatter * (self.slope / left) ** 2 / 2
        shares = loops.sum_components(levels)[1]
        slope += cross * (anchor.v - anchor.v[0])
        return cross, BySystematics(*((shares * x).sum(axis=0) for x in (slope, curvature, cross)))

    def with_mean(self, flow: FloatArray) -> FloatArray:
        return flow if self._mean is None else flow + self._mean

    def _layers_at(self, systematics: FloatArray | None) -> FloatArray:
        if systematics is None or self.anchor.systematics is None:
            return self._layers
        layers = self._layers.copy()
        layers[loops.SLOPE] -= self._cross * (systematics - self.anchor.systematics)
        return layers

    def levels(self, flow: FloatArray) -> FloatArray:
        """Each component's ln P, at the anchor's systematics_stencil."""
        x = self.with_mean(flow) - self.anchor.v
        return self.level + x * (self.slope - 0.5 * self.curvature * x)

    def gradient(
        self, flow: FloatArray, systematics: FloatArray | None
    ) -> tuple[FloatArray, FloatArray]:
        """Each host's derivative of ln P by its flow, and its information on it."""
        return loops.gradient(self._layers_at(systematics), self.anchor.v, self.with_mean(flow))

    def exact(self, flow: FloatArray, systematics: FloatArray | None, eta: FloatArray) -> Hosts:
        """The true density, times the Jacobian of the map from `eta` to n."""
        target, layers, flow = self.target, self._layers_at(systematics), self.with_mean(flow)
        v, levels = loops.place(layers, self.anchor.v, self.scatter, target.limits, flow, eta)
        levels += target.log_likelihood(self.at, v, systematics)
        log_density, shares = loops.sum_components(levels)
        return Hosts(v, shares, log_density)

    def moved(self, flow: FloatArray, systematics: FloatArray | None) -> Anchor:
        """The anchor after one Newton step toward each component's likeliest velocity."""
        v, flow = self.anchor.v, self.with_mean(flow)
        wanted = flow + self.scatter * (
            self._layers_at(systematics)[loops.SLOPE] - self.curvature * (flow - v)
        )
        return Anchor.at(
            self.target, loops.within_reach(self.target.limits, v, wanted), systematics
        )

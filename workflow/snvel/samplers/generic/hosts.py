"""Each host by itself: a Gaussian likeness of its likelihood, and its velocity given the flow.

The likeness comes from finite differences, which give all hosts' derivatives at once. It maps one
white number to the host's own motion n in each of its cases. The cases share that number and are
summed over, so a host that is either an outlier or fast passes freely between the two.
"""

from typing import NamedTuple

import numpy as np

from snvel.arrays import FloatArray
from snvel.samplers.generic import loops
from snvel.samplers.generic.target import Target, Values

_STEP = 5.0  # km/s, of the finite differences
_SHIFT_STEP = 0.01
_STENCIL = np.array([0.0, 1, -1, 0, 0, 1])[:, None, None]
_LEAST_SCATTER = 1e-6  # (km/s)²


class Anchor(NamedTuple):
    """Where the likelihoods are expanded."""

    v: FloatArray  # (case, host)
    shift: FloatArray | None
    step: FloatArray
    stencil: FloatArray  # the velocities at which they are evaluated, and the shifts
    shifts: FloatArray | None

    @classmethod
    def at(cls, target: Target, v: FloatArray, shift: FloatArray | None) -> "Anchor":
        step = np.minimum(_STEP, (target.limits[1] - v) / 50)
        if shift is None:
            return cls(v, None, step, v + _STENCIL[:3] * step, None)
        shifts = shift + _SHIFT_STEP * np.array([0, 0, 0, 1, -1, 1])[:, None, None]
        return cls(v, shift, step, v + _STENCIL * step, shifts)


class ShiftLikeness(NamedTuple):
    """The same as `Likeness` by the shift, with n integrated out. All cases take the first's."""

    force: FloatArray
    weight: FloatArray
    cross: FloatArray  # minus the mixed derivative


class Hosts(NamedTuple):
    """The exact state of every host."""

    v: FloatArray  # (case, host)
    shares: FloatArray
    log_density: FloatArray  # by host: of its white number, with the flow's likelihood


class Likeness:
    """At one θ. With n integrated out, a case has ln P ≈ level + force · x − weight · x²/2, where x
    is the flow less the anchor's velocity.
    """

    def __init__(self, target: Target, anchor: Anchor, at: Values, scatter: FloatArray) -> None:
        self.target, self.anchor, self.at = target, anchor, at
        self.scatter = scatter = scatter + _LEAST_SCATTER
        ell = target.log_likelihood(at, anchor.stencil, anchor.shifts, smooth=True)
        self._layers = loops.expand(ell, anchor.step, scatter)
        self.force, self.weight, width, _, self.level = self._layers
        if anchor.shift is not None:
            left = width[0] ** 2 / scatter
            mixed = (ell[1] + ell[3] - ell[0] - ell[5])[0] / (anchor.step[0] * _SHIFT_STEP)
            bend = (2 * ell[0] - ell[3] - ell[4])[0] / _SHIFT_STEP**2
            self.by_shift = ShiftLikeness(
                (ell[3] - ell[4])[0] / (2 * _SHIFT_STEP) - mixed * scatter * self.force[0],
                np.maximum(bend - mixed**2 * scatter * left, 0),
                mixed * left,
            )

    def _shifted(self, shift: FloatArray | None) -> FloatArray:
        if shift is None or self.anchor.shift is None:
            return self._layers
        layers = self._layers.copy()
        layers[loops.FORCE] -= self.by_shift.cross * (shift - self.anchor.shift)
        return layers

    def levels(self, flow: FloatArray) -> FloatArray:
        """Each case's ln P, at the anchor's shifts."""
        x = flow - self.anchor.v
        return self.level + x * (self.force - 0.5 * self.weight * x)

    def pull(self, flow: FloatArray, shift: FloatArray | None) -> tuple[FloatArray, FloatArray]:
        """Each host's derivative of ln P by its flow, and its information on it."""
        return loops.pull(self._shifted(shift), self.anchor.v, flow)

    def exact(self, flow: FloatArray, shift: FloatArray | None, white: FloatArray) -> Hosts:
        """The true density, times the Jacobian of the map from `white` to n."""
        target, layers = self.target, self._shifted(shift)
        v, levels = loops.place(layers, self.anchor.v, self.scatter, target.limits, flow, white)
        levels += target.log_likelihood(self.at, v, shift)
        log_density, shares = loops.sum_cases(levels)
        return Hosts(v, shares, log_density)

    def moved(self, flow: FloatArray, shift: FloatArray | None) -> Anchor:
        """The anchor after one Newton step toward each case's likeliest velocity."""
        v = self.anchor.v
        wanted = flow + self.scatter * (
            self._shifted(shift)[loops.FORCE] - self.weight * (flow - v)
        )
        return Anchor.at(self.target, loops.within_reach(self.target.limits, v, wanted), shift)

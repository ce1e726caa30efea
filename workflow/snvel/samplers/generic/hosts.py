"""Each host by itself: a Gaussian likeness of its likelihood, and its velocity given the flow.

The likeness comes from finite differences, which give all hosts' derivatives at once. It maps one
white number to the host's own motion n in each of its cases. The cases share that number and are
summed over, so a host that is either an outlier or fast passes freely between the two.
"""

from typing import NamedTuple

import numpy as np

from snvel.arrays import FloatArray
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
        step = np.minimum(_STEP, (target.fastest - v) / 50)
        if shift is None:
            return cls(v, None, step, v + _STENCIL[:3] * step, None)
        shifts = shift + _SHIFT_STEP * np.array([0, 0, 0, 1, -1, 1])[:, None, None]
        return cls(v, shift, step, v + _STENCIL * step, shifts)


class ShiftLikeness(NamedTuple):
    """The same as `Likeness` by the shift, with n integrated out."""

    force: FloatArray
    weight: FloatArray
    cross: FloatArray  # minus the mixed derivative


def _sum_cases(levels: FloatArray) -> tuple[FloatArray, FloatArray]:
    """ln Σ exp over the cases, and each one's share."""
    if len(levels) == 1:
        return levels[0], np.ones_like(levels)
    highest = levels.max(axis=0)
    shares = np.exp(np.maximum(levels - highest, -200))
    total = shares.sum(axis=0)
    shares /= total
    return highest + np.log(total), shares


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
        ell = target.log_likelihood(at, anchor.stencil, anchor.shifts)
        slope = (ell[1] - ell[2]) / (2 * anchor.step)
        precision = np.maximum(2 * ell[0] - ell[1] - ell[2], 0) / anchor.step**2
        left = 1 / (1 + precision * scatter)  # the share of n's variance that the data leave
        self.force, self.weight = slope * left, precision * left
        self.width, self.log_width = np.sqrt(scatter * left), 0.5 * np.log(left)
        self.level = ell[0] + 0.5 * scatter * slope * self.force + self.log_width
        if anchor.shift is not None:
            mixed = (ell[1] + ell[3] - ell[0] - ell[5])[0] / (anchor.step[0] * _SHIFT_STEP)
            bend = (2 * ell[0] - ell[3] - ell[4])[0] / _SHIFT_STEP**2
            self.by_shift = ShiftLikeness(
                (ell[3] - ell[4])[0] / (2 * _SHIFT_STEP) - mixed * scatter * self.force[0],
                np.maximum(bend - mixed**2 * scatter * left[0], 0),
                mixed * left[0],
            )

    def forces(self, flow: FloatArray, shift: FloatArray | None) -> FloatArray:
        """Each case's derivative of ln P by the flow. Times the scatter, it is the mean of n."""
        forces = self.force - self.weight * (flow - self.anchor.v)
        if shift is not None:
            forces -= self.by_shift.cross * (shift - self.anchor.shift)
        return forces

    def levels(self, flow: FloatArray) -> FloatArray:
        """Each case's ln P, without shifts."""
        x = flow - self.anchor.v
        return self.level + x * (self.force - 0.5 * self.weight * x)

    def pull(self, flow: FloatArray, shift: FloatArray | None) -> tuple[FloatArray, FloatArray]:
        """Each host's derivative by the flow, over all its cases; and their shares."""
        forces = self.forces(flow, shift)
        if len(forces) == 1:
            return forces[0], np.ones_like(forces)
        shares = _sum_cases(self.level + 0.5 * (flow - self.anchor.v) * (self.force + forces))[1]
        return np.einsum("ch,ch->h", shares, forces), shares

    def information(self, shares: FloatArray) -> FloatArray:
        return np.einsum("ch,ch->h", shares, self.weight)

    def exact(self, flow: FloatArray, shift: FloatArray | None, white: FloatArray) -> Hosts:
        """The true density, times the Jacobian of the map from `white` to n."""
        target = self.target
        n = self.scatter * self.forces(flow, shift) + self.width * white
        v = flow + n
        levels = self.log_width - 0.5 / self.scatter * n * n
        if (outside := (v >= target.fastest) | (v <= target.slowest)).any():
            v, levels = np.where(outside, self.anchor.v, v), np.where(outside, -1e30, levels)
        log_density, shares = _sum_cases(levels + target.log_likelihood(self.at, v, shift))
        return Hosts(v, shares, log_density)


def within_reach(target: Target, v: FloatArray, wanted: FloatArray) -> FloatArray:
    """As far from `v` toward `wanted` as one expansion can be trusted, and within the limits."""
    room = target.fastest - v
    lowest = np.maximum(v - room - 300, (v + target.slowest) / 2)
    return np.minimum(np.maximum(wanted, lowest), v + 0.4 * room)


def moved(likeness: Likeness, flow: FloatArray, shift: FloatArray | None) -> Anchor:
    """The anchor after one Newton step toward each case's likeliest velocity."""
    wanted = flow + likeness.scatter * likeness.forces(flow, shift)
    return Anchor.at(
        likeness.target, within_reach(likeness.target, likeness.anchor.v, wanted), shift
    )

"""A change of variables under which all but θ are almost independent unit normals, at any θ.

L is rotated so that the data's information on its modes is diagonal at a reference point. A mode
is then its mean plus its width times a white number: centred where the data measure it, and
non-centred where they do not, so that no amplitude has a funnel. The leading modes follow θ
closely. The many weak ones follow it to first order, which spares most passes over L.

The density here is the exact one times the map's Jacobian. A poor map would slow the chain, and
could not bias it.
"""

from typing import NamedTuple

import numpy as np

from snvel.arrays import FloatArray
from snvel.samplers.generic.hosts import Anchor, Hosts, Likeness
from snvel.samplers.generic.shifts import Shifts, diagonalised, times
from snvel.samplers.generic.target import Target, Values

_FEWEST_LEADING = 160
_WEAK = 1.5  # the most that the squares of the other modes' signal-to-noise may add up to


class Frame(NamedTuple):
    """The map at one θ."""

    likeness: Likeness
    amplitude: float
    mean: FloatArray  # of the leading modes
    width: FloatArray
    terms: FloatArray  # the weights of `Transport._weak_means` in the mean of the others
    weak_flow: FloatArray  # L times that mean
    log_jacobian: float


class Weak(NamedTuple):
    """The white numbers of the weak modes and of the shifts, with what is worked out from them."""

    white: FloatArray
    flow: FloatArray  # at unit amplitude
    overlaps: FloatArray  # of the modes' departures with each of `Transport._weak_means`
    square: float


class Field(NamedTuple):
    """All that the hosts share."""

    flow: FloatArray
    shift: FloatArray | None
    log_density: float  # of the modes, with the Jacobian


class Point(NamedTuple):
    field: Field
    hosts: Hosts
    log_density: float  # but for the prior of θ


class Transport:
    def __init__(self, target: Target, at: Values, anchor: Anchor, flow: FloatArray) -> None:
        """About θ = `at`, starting from a guess of the anchor and of the flow."""
        self.target, self.at, self.anchor = target, at, anchor
        likeness, amplitude = self.likeness(at), target.amplitude(at)
        modes = target.shift_modes
        self.shifts = None if modes is None else Shifts(modes, likeness)
        weights = likeness.information(likeness.pull(flow, anchor.shift)[1])
        whitened = target.flow_modes * np.sqrt(weights).astype(np.float32)[:, None]
        information = whitened.T @ whitened
        del whitened
        if self.shifts:
            information -= self.shifts.lost(likeness, target.flow_modes)
        self._information, rotation = diagonalised(information)
        rotated = rotation.T @ target.flow_modes.T  # (mode, host), so that either part is whole

        left = np.cumsum((amplitude**2 * self._information[::-1]) ** 2)[::-1]
        self.leading = min(max(int((left > _WEAK).sum()), _FEWEST_LEADING), len(rotated))
        self._modes, self._weak_modes = rotated[: self.leading], rotated[self.leading :]
        self._squares = self._modes**2
        self._gauge = self._information[: self.leading] / (times(self._squares, weights) + 1e-300)
        self._weak_width = (1 + amplitude**2 * self._information[self.leading :]) ** -0.5
        self.weak_size = len(self._weak_modes) + (len(self.shifts.centre) if self.shifts else 0)
        self._centre = np.zeros(len(rotated))  # amplitude × a at the reference
        self.flow = np.zeros(len(flow))

    def likeness(self, at: Values) -> Likeness:
        return Likeness(self.target, self.anchor, at, self.target.scatter(at))

    def _pull(self, likeness: Likeness, flow: FloatArray) -> tuple[FloatArray, FloatArray]:
        """On the flow, with n and the shifts integrated out."""
        if self.shifts is None:
            return likeness.pull(flow, None)
        return likeness.pull(flow, times(self.shifts.modes, self.shifts.mean(likeness, flow)))

    def settle(self, at: Values, steps: dict[str, float]) -> None:
        """Move the reference to the posterior's peak at this θ, keeping the rotation.

        `steps` are the free parameters' widths, roughly, over which the weak modes are expanded.
        """
        self.at, amplitude, leading = at, self.target.amplitude(at), self.leading
        gain = 1 / (1 + amplitude**2 * self._information)

        def pulls(likeness: Likeness, flow: FloatArray | None = None) -> FloatArray:
            force = self._pull(likeness, self.flow if flow is None else flow)[0]
            return np.r_[times(self._modes, force), times(self._weak_modes, force)]

        for _ in range(8):  # Newton steps, shortened where the information has grown
            likeness = self.likeness(at)
            slope = amplitude**2 * pulls(likeness) - self._centre
            change = gain * slope
            moves = times(self._modes.T, change[:leading]) + times(
                self._weak_modes.T, change[leading:]
            )
            beyond = amplitude**2 * pulls(likeness, self.flow + moves) - self._centre - change
            share = change @ slope / max(change @ (slope - beyond), change @ slope, 1e-300)
            self._centre, self.flow = self._centre + share * change, self.flow + share * moves
            if self.shifts:
                self.shifts.recentre(likeness, self.flow)
            self.anchor = moved(likeness, self.flow, self.shifts and self.shifts.shift)

        # A weak mode's mean is the amplitude times a line in θ.
        def weak_mean(values: Values) -> FloatArray:
            pull = pulls(self.likeness(values)) + self._information * self._centre
            return (pull / (1 + self.target.amplitude(values) ** 2 * self._information))[leading:]

        means, self._names = [weak_mean(at)], list(steps)
        means += [
            (weak_mean({**at, name: at[name] + h}) - means[0]) / h for name, h in steps.items()
        ]
        self._weak_means = np.array(means)
        self._weak_flows = (self._weak_means.astype(np.float32) @ self._weak_modes).astype(float)
        self._weak_overlaps = self._weak_means @ self._weak_means.T

    def frame(self, at: Values) -> Frame:
        likeness, amplitude = self.likeness(at), self.target.amplitude(at)
        force, shares = self._pull(likeness, self.flow)
        information = self._gauge * times(self._squares, likeness.information(shares))
        variance = 1 / (1 + amplitude**2 * information)
        pull = times(self._modes, force) + information * self._centre[: self.leading]
        terms = amplitude * np.array([1, *(at[name] - self.at[name] for name in self._names)])
        mean, log_jacobian = amplitude * variance * pull, 0.5 * np.log(variance).sum()
        weak_flow = terms @ self._weak_flows
        return Frame(likeness, amplitude, mean, np.sqrt(variance), terms, weak_flow, log_jacobian)

    def weak(self, white: FloatArray) -> Weak:
        departures = self._weak_width * white[: len(self._weak_width)]
        flow = times(self._weak_modes.T, departures)
        return Weak(white, flow, self._weak_means @ departures, float(departures @ departures))

    def _flow(self, frame: Frame, white: FloatArray, weak: Weak) -> tuple[FloatArray, FloatArray]:
        a = frame.mean + frame.width * white
        return a, frame.amplitude * (times(self._modes.T, a) + frame.weak_flow + weak.flow)

    def field(self, frame: Frame, white: FloatArray, weak: Weak) -> Field:
        a, flow = self._flow(frame, white, weak)
        square = (
            a @ a
            + weak.square
            + frame.terms @ (2 * weak.overlaps + self._weak_overlaps @ frame.terms)
        )
        shift = None
        if self.shifts:
            u = self.shifts.mean(frame.likeness, flow)
            variance = self.shifts.variance(frame.likeness)
            u += np.sqrt(variance) * weak.white[len(self._weak_width) :]
            shift, square = times(self.shifts.modes, u), square + u @ u - np.log(variance).sum()
        return Field(flow, shift, frame.log_jacobian - float(square) / 2)

    def point(self, frame: Frame, field: Field, own: FloatArray) -> Point:
        """`own` are the hosts' white numbers."""
        hosts = frame.likeness.exact(field.flow, field.shift, own)
        return Point(field, hosts, field.log_density + float(hosts.log_density.sum()))

    def kick(self, frame: Frame, white: FloatArray, weak: Weak) -> FloatArray:
        """The force on the leading white numbers beyond a unit normal's, by the likeness."""
        a, flow = self._flow(frame, white, weak)
        force = times(self._modes, self._pull(frame.likeness, flow)[0])
        return frame.width * (frame.amplitude * force - a) + white


def moved(likeness: Likeness, flow: FloatArray, shift: FloatArray | None) -> Anchor:
    """The anchor after one Newton step toward each case's likeliest velocity, within its limits."""
    target, v = likeness.target, likeness.anchor.v
    wanted = flow + likeness.scatter * likeness.forces(flow, shift)
    room = target.fastest - v
    lowest = np.maximum(v - room - 300, (v + target.slowest) / 2)
    return Anchor.at(target, np.clip(wanted, lowest, v + 0.4 * room), shift)

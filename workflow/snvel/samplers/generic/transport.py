"""A change of variables under which all but θ are almost independent unit normals, at any θ.

L is rotated so that the data's information on its modes is diagonal at a reference point. A mode
is then its mean plus its width times a white number: centred where the data measure it, and
non-centred where they do not, so that no amplitude has a funnel. The leading modes follow θ
closely. The many weak ones follow it to first order, which spares most passes over L.

The density here is the exact one times the map's Jacobian. A poor map would slow the chain, and
could not bias it.
"""

from itertools import combinations_with_replacement
from typing import NamedTuple

import numpy as np

from snvel.arrays import FloatArray
from snvel.parameters import curved
from snvel.samplers.generic.hosts import Anchor, Hosts, Likeness
from snvel.samplers.generic.loops import within_reach
from snvel.samplers.generic.patches import Local, Patches
from snvel.samplers.generic.shifts import diagonalised, shifts_of, times
from snvel.samplers.generic.target import Target, Values

_FEWEST_LEADING = 160
_WEAK = 1.5  # the most that the squares of the other modes' signal-to-noise may add up to


class Peak(NamedTuple):
    """Of the posterior at one θ."""

    modes: FloatArray  # the amplitude times a
    flow: FloatArray
    anchor: Anchor
    per_power: FloatArray  # `modes` over the amplitude², which is finite even where that is zero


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
    """The white numbers of the weak modes, the shifts and the patches, and what follows."""

    white: FloatArray
    flow: FloatArray  # at unit amplitude
    overlaps: FloatArray  # of the modes' departures with each of `Transport._weak_means`
    square: float


class Field(NamedTuple):
    """All that the hosts share."""

    flow: FloatArray
    shift: FloatArray | None
    log_density: float  # of the modes, with the Jacobian
    local: Local | None = None
    u: FloatArray | None = None  # shift = U u


class Point(NamedTuple):
    field: Field
    hosts: Hosts
    log_density: float  # but for the prior of θ


class Transport:
    def __init__(self, target: Target, at: Values, anchor: Anchor, flow: FloatArray) -> None:
        """About θ = `at`, starting from a guess of the anchor and of the flow."""
        self.target, self.at, self.hosts = target, at, len(flow)
        likeness, amplitude = self._likeness(at, anchor), target.amplitude(at)
        modes = target.shift_modes
        self.shifts = None if modes is None else shifts_of(modes, likeness)
        weights = likeness.pull(flow, anchor.shift)[1]
        whitened = target.flow_modes * np.sqrt(weights).astype(np.float32)[:, None]
        information = whitened.T @ whitened
        del whitened
        if self.shifts:
            information -= self.shifts.lost(likeness, target.flow_modes)
        self.patches = target.block_modes and Patches(target.block_modes, weights)
        if self.patches:
            information -= self.patches.lost(amplitude, weights, target.flow_modes)
        self._information, rotation = diagonalised(information)
        rotated = rotation.T @ target.flow_modes.T  # (mode, host), so that either part is whole

        left = np.cumsum((amplitude**2 * self._information[::-1]) ** 2)[::-1]
        self.leading = min(max(int((left > _WEAK).sum()), _FEWEST_LEADING), len(rotated))
        self._modes, self._weak_modes = rotated[: self.leading], rotated[self.leading :]
        self._squares = self._modes**2
        self._gauge = self._information[: self.leading] / (times(self._squares, weights) + 1e-300)
        self._weak_width = (1 + amplitude**2 * self._information[self.leading :]) ** -0.5
        self.first_local = len(self._weak_modes) + (len(self.shifts.centre) if self.shifts else 0)
        self.weak_size = self.first_local + (self.patches.size if self.patches else 0)
        still = np.zeros(len(rotated))
        self.peak = Peak(still, np.zeros(len(flow)), anchor, still)

    def _likeness(self, at: Values, anchor: Anchor) -> Likeness:
        return Likeness(self.target, anchor, at, self.target.scatter(at))

    def _shift(self, likeness: Likeness, flow: FloatArray) -> FloatArray | None:
        """The likeliest, given the flow."""
        return times(self.shifts.modes, self.shifts.mean(likeness, flow)) if self.shifts else None

    def _patched(
        self, likeness: Likeness, flow: FloatArray, white: FloatArray | float = 0
    ) -> tuple[Local | None, FloatArray]:
        """The patches' modes, and the flow with them."""
        if not self.patches:
            return None, flow
        pull = likeness.pull(flow, self._shift(likeness, flow))
        local, own = self.patches.given(self.target.amplitude(likeness.at), *pull, white)
        return local, flow + own

    def _pull(self, likeness: Likeness, flow: FloatArray) -> tuple[FloatArray, FloatArray]:
        """On the flow, with n, the patches and the shifts integrated out."""
        flow = self._patched(likeness, flow)[1]
        return likeness.pull(flow, self._shift(likeness, flow))

    def _pulls(self, likeness: Likeness, flow: FloatArray) -> FloatArray:
        """On every mode."""
        force = self._pull(likeness, flow)[0]
        return np.r_[times(self._modes, force), times(self._weak_modes, force)]

    def _flow_of(self, modes: FloatArray) -> FloatArray:
        leading, weak = np.split(modes, [self.leading])
        return times(self._modes.T, leading) + times(self._weak_modes.T, weak)

    def _toward_peak(self, at: Values, peak: Peak) -> Peak:
        """One Newton step, shortened where the information has grown since the rotation."""
        likeness, power = self._likeness(at, peak.anchor), self.target.amplitude(at) ** 2
        pulls = self._pulls(likeness, peak.flow)
        slope = power * pulls - peak.modes
        change = slope / (1 + power * self._information)
        moves = self._flow_of(change)
        later = self._pulls(likeness, peak.flow + moves)
        rise, bend = change @ slope, change @ (change + power * (pulls - later))
        share = float(rise) / max(float(bend), float(rise), 1e-300)
        modes, flow = peak.modes + share * change, peak.flow + share * moves
        whole = self._patched(likeness, flow)[1]
        anchor = likeness.moved(whole, self._shift(likeness, whole))
        pulls += share * (later - pulls) + self._information * modes
        return Peak(modes, flow, anchor, pulls / (1 + power * self._information))

    def settle(self, at: Values, steps: dict[str, float]) -> None:
        """Move the reference to the posterior's peak at this θ, and find how that peak follows θ.

        `steps` are the free parameters' widths, roughly. The rotation stays.
        """
        for _ in range(6):
            self.peak = self._toward_peak(at, self.peak)
            if self.shifts:
                self.shifts.recentre(self._likeness(at, self.peak.anchor), self.peak.flow)
        self.at, self._names, peaks = at, list(steps), [self.peak]
        names = [each.name for each in curved(self.target.parameters)]
        self._pairs = list(combinations_with_replacement(names, 2))
        asides = [{**at, name: at[name] + step} for name, step in steps.items()]
        asides += [
            {**at, **{name: at[name] + 2 * steps[name] for name in pair}} for pair in self._pairs
        ]
        peaks += [self._toward_peak(each, self._toward_peak(each, self.peak)) for each in asides]
        inverse = np.linalg.inv([self._terms(each)[1:] for each in asides]) if asides else np.eye(0)

        def line(values: list[FloatArray]) -> FloatArray:
            """A value, then its slope by each of the other terms."""
            return np.vstack([values[0], inverse @ (np.array(values) - values[0])[1:]])

        self._centres = line([each.modes[: self.leading] for each in peaks])
        self._flows = (self._centres.astype(np.float32) @ self._modes).astype(float)
        self._anchors = line([each.anchor.v.ravel() for each in peaks])
        self._shifts = line([each.anchor.shift for each in peaks]) if self.shifts else None  # type: ignore[misc]
        self._weak_means = line([each.per_power[self.leading :] for each in peaks])
        self._weak_flows = (self._weak_means.astype(np.float32) @ self._weak_modes).astype(float)
        self._weak_overlaps = self._weak_means @ self._weak_means.T

    def _terms(self, at: Values) -> FloatArray:
        """Along a curved degeneracy the first order all but cancels, so it needs the second."""
        offsets = {name: at[name] - self.at[name] for name in self._names}
        return np.array([1, *offsets.values(), *(offsets[a] * offsets[b] for a, b in self._pairs)])

    def frame(self, at: Values) -> Frame:
        """The peak is followed by its series in θ, and the leading modes by a Newton step more."""
        terms = self._terms(at)
        v = within_reach(
            self.target.limits, self.peak.anchor.v, (terms @ self._anchors).reshape(-1, self.hosts)
        )
        anchor = Anchor.at(self.target, v, None if self._shifts is None else terms @ self._shifts)
        likeness, amplitude = self._likeness(at, anchor), self.target.amplitude(at)
        weak_flow = amplitude * terms @ self._weak_flows
        force, weights = self._pull(likeness, terms @ self._flows + amplitude * weak_flow)
        information = self._gauge * times(self._squares, weights)
        variance = 1 / (1 + amplitude**2 * information)
        pull = times(self._modes, force) + information * (terms @ self._centres)
        mean, log_jacobian = amplitude * variance * pull, 0.5 * np.log(variance).sum()
        width, terms = np.sqrt(variance), amplitude * terms
        return Frame(likeness, amplitude, mean, width, terms, weak_flow, log_jacobian)

    def responses(self, frame: Frame) -> FloatArray:
        """How each host's flow follows each leading white number."""
        return frame.amplitude * frame.width[:, None] * self._modes

    def weak(self, white: FloatArray) -> Weak:
        departures = self._weak_width * white[: len(self._weak_width)]
        flow = times(self._weak_modes.T, departures)
        return Weak(white, flow, self._weak_means @ departures, float(departures @ departures))

    def with_local(self, weak: Weak, white: FloatArray) -> Weak:
        return weak._replace(white=np.r_[weak.white[: self.first_local], white.ravel()])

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
        local = shift = u = None
        if self.patches:
            own = weak.white[self.first_local :].reshape(self.patches.shape)
            local, flow = self._patched(frame.likeness, flow, own)
            square -= 2 * local.log_density.sum() if local else 0
        if self.shifts:
            own = weak.white[len(self._weak_width) : self.first_local]
            u, log_width = self.shifts.spread(frame.likeness, own)
            u += self.shifts.mean(frame.likeness, flow)
            shift, square = times(self.shifts.modes, u), square + u @ u - 2 * log_width
        return Field(flow, shift, frame.log_jacobian - float(square) / 2, local, u)

    def matching(self, frame: Frame, white: FloatArray, weak: Weak, old: Field) -> Weak:
        """The white numbers that give the patches and the shifts of `old` under this map."""
        if old.local:
            now = self._patched(frame.likeness, self._flow(frame, white, weak)[1])[0]
            assert now
            weak = self.with_local(weak, (old.local.modes - now.mean) / now.width)
        if self.shifts and old.u is not None:
            offset = old.u - self.shifts.mean(frame.likeness, old.flow)
            own, whole = self.shifts.whitened(frame.likeness, offset), weak.white.copy()
            whole[len(self._weak_width) : self.first_local] = own
            weak = weak._replace(white=whole)
        return weak

    def point(self, frame: Frame, field: Field, own: FloatArray) -> Point:
        """`own` are the hosts' white numbers."""
        hosts = frame.likeness.exact(field.flow, field.shift, own)
        return Point(field, hosts, field.log_density + float(hosts.log_density.sum()))

    def kick(self, frame: Frame, white: FloatArray, weak: Weak) -> FloatArray:
        """The force on the leading white numbers beyond a unit normal's, by the likeness."""
        a, flow = self._flow(frame, white, weak)
        force = times(self._modes, self._pull(frame.likeness, flow)[0])
        return frame.width * (frame.amplitude * force - a) + white

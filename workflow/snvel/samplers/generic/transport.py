"""A change of variables under which all but θ are almost independent unit normals η, at any θ.

With each host's own motion integrated out, `Expansion` gives the likelihood of the flow f as

    ln P ≈ g · f − fᵀ W f / 2,        with W diagonal.

The flow is A L a, for the amplitude A. L is rotated so that the information Lᵀ W L is a diagonal λ
at a reference θ. Each mode then has the posterior

    a = mean + width · η,        width² = 1 / (1 + A² λ),        mean = A width² Lᵀ g.

So it is centred where the data measure it (A² λ ≫ 1) and non-centred where they do not, and no
amplitude has a funnel. The same form maps the blocks' modes b, the systematics' u and each host's
own motion n, each given those before it. The leading modes take their mean and width afresh at
each θ. The many weak ones follow θ by a linear series, which spares most passes over L.

The density of η is the exact posterior times the Jacobian, which is the product of the widths. A
poor map would slow the chain, and could not bias it.
"""

from itertools import combinations_with_replacement
from typing import NamedTuple

import numpy as np

from snvel.arrays import FloatArray
from snvel.parameters import curved
from snvel.samplers.generic.block_modes import BlockModes, InBlocks
from snvel.samplers.generic.expansion import Anchor, Expansion, Hosts
from snvel.samplers.generic.loops import within_reach
from snvel.samplers.generic.systematic_modes import diagonalised, systematic_modes_of, times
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

    expansion: Expansion
    amplitude: float
    mean: FloatArray  # of the leading modes
    width: FloatArray
    terms: FloatArray  # the weights of `Transport._weak_means` in the mean of the others
    weak_flow: FloatArray  # L times that mean
    log_jacobian: float


class Weak(NamedTuple):
    """The η of the weak modes, the systematics and the blocks, and what follows."""

    eta: FloatArray
    flow: FloatArray  # at unit amplitude
    overlaps: FloatArray  # of the modes' departures with each of `Transport._weak_means`
    square: float


class Field(NamedTuple):
    """All that the hosts share."""

    flow: FloatArray
    systematics: FloatArray | None
    log_density: float  # of the modes, with the Jacobian
    in_blocks: InBlocks | None = None
    u: FloatArray | None = None  # systematics = U u


class Point(NamedTuple):
    field: Field
    hosts: Hosts
    log_density: float  # but for the prior of θ


class Transport:
    def __init__(self, target: Target, at: Values, anchor: Anchor, flow: FloatArray) -> None:
        """About θ = `at`, starting from a guess of the anchor and of the flow."""
        self.target, self.at, self.hosts = target, at, len(flow)
        expansion, amplitude = self._expansion(at, anchor), target.amplitude(at)
        modes = target.systematic_modes
        self.systematic_modes = None if modes is None else systematic_modes_of(modes, expansion)
        curvatures = expansion.gradient(flow, anchor.systematics)[1]
        whitened = target.flow_modes * np.sqrt(curvatures).astype(np.float32)[:, None]
        information = whitened.T @ whitened
        del whitened
        if self.systematic_modes:
            information -= self.systematic_modes.lost(expansion, target.flow_modes)
        self.block_modes = target.block_modes and BlockModes(target.block_modes, curvatures)
        if self.block_modes:
            information -= self.block_modes.lost(amplitude, curvatures, target.flow_modes)
        self._information, rotation = diagonalised(information)
        rotated = rotation.T @ target.flow_modes.T  # (mode, host), so that either part is whole

        left = np.cumsum((amplitude**2 * self._information[::-1]) ** 2)[::-1]
        self.leading = min(max(int((left > _WEAK).sum()), _FEWEST_LEADING), len(rotated))
        self._modes, self._weak_modes = rotated[: self.leading], rotated[self.leading :]
        self._squares = self._modes**2
        self._gauge = self._information[: self.leading] / (
            times(self._squares, curvatures) + 1e-300
        )
        self._weak_width = (1 + amplitude**2 * self._information[self.leading :]) ** -0.5
        self.first_in_blocks = len(self._weak_modes) + (
            len(self.systematic_modes.centre) if self.systematic_modes else 0
        )
        self.weak_size = self.first_in_blocks + (self.block_modes.size if self.block_modes else 0)
        still = np.zeros(len(rotated))
        self.peak = Peak(still, np.zeros(len(flow)), anchor, still)

    def _expansion(self, at: Values, anchor: Anchor) -> Expansion:
        return Expansion(self.target, anchor, at, self.target.scatter(at))

    def _systematics(self, expansion: Expansion, flow: FloatArray) -> FloatArray | None:
        """The likeliest, given the flow."""
        return (
            times(self.systematic_modes.modes, self.systematic_modes.mean(expansion, flow))
            if self.systematic_modes
            else None
        )

    def _with_blocks(
        self, expansion: Expansion, flow: FloatArray, eta: FloatArray | float = 0
    ) -> tuple[InBlocks | None, FloatArray]:
        """The blocks' modes, and the flow with them."""
        if not self.block_modes:
            return None, flow
        gradient = expansion.gradient(flow, self._systematics(expansion, flow))
        in_blocks, own = self.block_modes.given(self.target.amplitude(expansion.at), *gradient, eta)
        return in_blocks, flow + own

    def _gradient(self, expansion: Expansion, flow: FloatArray) -> tuple[FloatArray, FloatArray]:
        """And the curvature, by the flow, with n, the blocks and the systematics integrated out."""
        flow = self._with_blocks(expansion, flow)[1]
        return expansion.gradient(flow, self._systematics(expansion, flow))

    def _gradients(self, expansion: Expansion, flow: FloatArray) -> FloatArray:
        """Of ln P, by every mode."""
        slope = self._gradient(expansion, flow)[0]
        return np.r_[times(self._modes, slope), times(self._weak_modes, slope)]

    def _flow_of(self, modes: FloatArray) -> FloatArray:
        leading, weak = np.split(modes, [self.leading])
        return times(self._modes.T, leading) + times(self._weak_modes.T, weak)

    def _toward_peak(self, at: Values, peak: Peak) -> Peak:
        """One Newton step, shortened where the information has grown since the rotation."""
        expansion, power = self._expansion(at, peak.anchor), self.target.amplitude(at) ** 2
        gradients = self._gradients(expansion, peak.flow)
        uphill = power * gradients - peak.modes
        change = uphill / (1 + power * self._information)
        moves = self._flow_of(change)
        later = self._gradients(expansion, peak.flow + moves)
        rise, bend = change @ uphill, change @ (change + power * (gradients - later))
        share = float(rise) / max(float(bend), float(rise), 1e-300)
        modes, flow = peak.modes + share * change, peak.flow + share * moves
        whole = self._with_blocks(expansion, flow)[1]
        anchor = expansion.moved(whole, self._systematics(expansion, whole))
        gradients += share * (later - gradients) + self._information * modes
        return Peak(modes, flow, anchor, gradients / (1 + power * self._information))

    def settle(self, at: Values, steps: dict[str, float]) -> None:
        """Move the reference to the posterior's peak at this θ, and find how that peak follows θ.

        `steps` are the free parameters' widths, roughly. The rotation stays.
        """
        for _ in range(6):
            self.peak = self._toward_peak(at, self.peak)
            if self.systematic_modes:
                self.systematic_modes.recentre(
                    self._expansion(at, self.peak.anchor), self.peak.flow
                )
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
        systematics = [x for each in peaks if (x := each.anchor.systematics) is not None]
        self._systematics_series = line(systematics) if systematics else None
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
        anchor = Anchor.at(
            self.target,
            v,
            None if self._systematics_series is None else terms @ self._systematics_series,
        )
        expansion, amplitude = self._expansion(at, anchor), self.target.amplitude(at)
        weak_flow = amplitude * terms @ self._weak_flows
        slope, curvatures = self._gradient(expansion, terms @ self._flows + amplitude * weak_flow)
        information = self._gauge * times(self._squares, curvatures)
        variance = 1 / (1 + amplitude**2 * information)
        gradient = times(self._modes, slope) + information * (terms @ self._centres)
        mean, log_jacobian = amplitude * variance * gradient, 0.5 * np.log(variance).sum()
        width, terms = np.sqrt(variance), amplitude * terms
        return Frame(expansion, amplitude, mean, width, terms, weak_flow, log_jacobian)

    def responses(self, frame: Frame) -> FloatArray:
        """How each host's flow follows each leading η."""
        return frame.amplitude * frame.width[:, None] * self._modes

    def weak(self, eta: FloatArray) -> Weak:
        departures = self._weak_width * eta[: len(self._weak_width)]
        flow = times(self._weak_modes.T, departures)
        return Weak(eta, flow, self._weak_means @ departures, float(departures @ departures))

    def with_blocks(self, weak: Weak, eta: FloatArray) -> Weak:
        return weak._replace(eta=np.r_[weak.eta[: self.first_in_blocks], eta.ravel()])

    def _flow(self, frame: Frame, eta: FloatArray, weak: Weak) -> tuple[FloatArray, FloatArray]:
        a = frame.mean + frame.width * eta
        return a, frame.amplitude * (times(self._modes.T, a) + frame.weak_flow + weak.flow)

    def field(self, frame: Frame, eta: FloatArray, weak: Weak) -> Field:
        a, flow = self._flow(frame, eta, weak)
        square = (
            a @ a
            + weak.square
            + frame.terms @ (2 * weak.overlaps + self._weak_overlaps @ frame.terms)
        )
        in_blocks = systematics = u = None
        if self.block_modes:
            own = weak.eta[self.first_in_blocks :].reshape(self.block_modes.shape)
            in_blocks, flow = self._with_blocks(frame.expansion, flow, own)
            square -= 2 * in_blocks.log_density.sum() if in_blocks else 0
        if self.systematic_modes:
            own = weak.eta[len(self._weak_width) : self.first_in_blocks]
            u, log_width = self.systematic_modes.spread(frame.expansion, own)
            u += self.systematic_modes.mean(frame.expansion, flow)
            systematics, square = (
                times(self.systematic_modes.modes, u),
                square + u @ u - 2 * log_width,
            )
        return Field(flow, systematics, frame.log_jacobian - float(square) / 2, in_blocks, u)

    def matching(self, frame: Frame, eta: FloatArray, weak: Weak, old: Field) -> Weak:
        """The η that give the blocks and the systematics of `old` under this map."""
        if old.in_blocks:
            now = self._with_blocks(frame.expansion, self._flow(frame, eta, weak)[1])[0]
            assert now
            weak = self.with_blocks(weak, (old.in_blocks.modes - now.mean) / now.width)
        if self.systematic_modes and old.u is not None:
            offset = old.u - self.systematic_modes.mean(frame.expansion, old.flow)
            own, whole = self.systematic_modes.whitened(frame.expansion, offset), weak.eta.copy()
            whole[len(self._weak_width) : self.first_in_blocks] = own
            weak = weak._replace(eta=whole)
        return weak

    def point(self, frame: Frame, field: Field, own: FloatArray) -> Point:
        """`own` are the hosts' η."""
        hosts = frame.expansion.exact(field.flow, field.systematics, own)
        return Point(field, hosts, field.log_density + float(hosts.log_density.sum()))

    def kick(self, frame: Frame, eta: FloatArray, weak: Weak) -> FloatArray:
        """The gradient of ln P by the leading η, less a unit normal's, from the expansion."""
        a, flow = self._flow(frame, eta, weak)
        slope = times(self._modes, self._gradient(frame.expansion, flow)[0])
        return frame.width * (frame.amplitude * slope - a) + eta
